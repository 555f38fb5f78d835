import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { classPathOf } from '../../test/support/maven.js';
import { freePort, launch, waitFor } from '../../test/support/processes.js';
import { send, sendAll } from '../measure.js';

/** Line protocol over HTTP into WAL tables, which its docs advise, and with `sync` commits to match Varve's. Its disk is not
 * measured, since its files are made ahead of their rows. */
export async function startQuestDb(folder) {
  const address = `127.0.0.1:${await freePort()}`;
  const settings = {
    QDB_HTTP_BIND_TO: address,
    QDB_CAIRO_COMMIT_MODE: 'sync',
    QDB_HTTP_MIN_ENABLED: 'false',
    QDB_PG_ENABLED: 'false',
    QDB_LINE_TCP_ENABLED: 'false',
    QDB_LINE_UDP_ENABLED: 'false',
    QDB_TELEMETRY_ENABLED: 'false',
  };
  mkdirSync(folder, { recursive: true });
  const classPath = classPathOf(fileURLToPath(new URL('questdb/pom.xml', import.meta.url)));
  const args = ['-XX:+UseParallelGC', '-cp', classPath, 'io.questdb.ServerMain', '-d', folder];
  const server = launch('java', args, { env: { ...process.env, ...settings } });
  const ask = async (query) =>
    JSON.parse(await send(`http://${address}/exec?${new URLSearchParams({ query })}`)).dataset;
  await waitFor('QuestDB', () => ask('select 1'));

  return {
    name: 'QuestDB',
    version: /QuestDB ([\d.]+)/.exec((await ask('select build()'))[0][0])[1],
    pid: server.pid,
    // Its workers spin while they wait, which would take a core from whoever is being timed.
    pause: () => process.kill(server.pid, 'SIGSTOP'),
    resume: () => process.kill(server.pid, 'SIGCONT'),
    async load({ bodies }) {
      await sendAll(`http://${address}/write`, bodies());
      const isApplied = async () =>
        (await ask('select * from wal_tables() where writerTxn < sequencerTxn')).length === 0;
      await waitFor("QuestDB's WAL", isApplied, 600_000);
    },
    ask: ({ questdb }) => ask(questdb),
    rowsOf: (rows) => rows,
    stop: () => server.stop('SIGKILL'),
  };
}
