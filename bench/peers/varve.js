import { writeFileSync } from 'node:fs';
import { startServer } from '../../test/support/processes.js';
import { folderBytes, send, sendAll } from '../measure.js';

/** With its defaults, but for `config`. VARVE_NODE_ARGS passes flags such as --cpu-prof to Node. */
export async function startVarve(folder, config) {
  if (config) writeFileSync(`${folder}.json`, JSON.stringify(config));
  const args = config ? ['--config', `${folder}.json`] : [];
  const server = await startServer(folder, args, { nodeArgs: process.env.VARVE_NODE_ARGS?.split(' ') });
  const query = async (tql) => JSON.parse(await send(`${server.url}/tql?cache=false`, tql));
  const writeUrl = `${server.url}/write`;
  return {
    name: 'Varve',
    pid: server.pid,
    url: server.url,
    writeUrl,
    query,
    compact: () => query('compact'),
    async load({ bodies, route = 'write' }) {
      await sendAll(`${server.url}/${route}`, bodies());
      await query('compact');
    },
    metric: async (name) => Number(new RegExp(`^${name} (.*)$`, 'm').exec(await send(`${server.url}/metrics`))[1]),
    ask: ({ tql }) => query(tql),
    rowsOf: ({ rows }) => rows,
    diskBytes: () => folderBytes(folder),
    stop: () => server.stop(),
  };
}

export async function withVarve(folder, use) {
  const varve = await startVarve(folder);
  return use(varve).finally(() => varve.stop());
}
