/** Real PostgreSQL and Alertmanager servers on the loopback address, which end with the test. */
import { execFileSync } from 'node:child_process';
import { chownSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { onTestFinished } from 'vitest';
import { debianProgram } from './debian.js';
import { freePort, launch, waitFor } from './processes.js';
import { temporaryFolder } from './temporary.js';

const NOBODY = 65_534;

/** A machine that cannot have the program skips the test, except under CI. */
function programOrSkip(find, { skip }) {
  try {
    return find();
  } catch (error) {
    if (process.env.CI) throw error;
    return skip(error.message);
  }
}

function postgresFolder() {
  const versions = existsSync('/usr/lib/postgresql') ? readdirSync('/usr/lib/postgresql') : [];
  const folders = [...versions.map((version) => `/usr/lib/postgresql/${version}/bin`), ...process.env.PATH.split(':')];
  const found = folders.find((folder) => existsSync(join(folder, 'initdb')));
  if (!found) throw new Error('PostgreSQL is not installed');
  return found;
}

export async function testPostgres(context) {
  const [bin, data, port] = [programOrSkip(postgresFolder, context), temporaryFolder(), await freePort()];
  // It refuses to run as root.
  const options = { cwd: data, ...(process.getuid() === 0 && { uid: NOBODY, gid: NOBODY }) };
  if (options.uid) chownSync(data, NOBODY, NOBODY);
  execFileSync(
    join(bin, 'initdb'),
    ['--no-sync', '--auth=trust', '--username=meta', '--encoding=UTF8', '--no-locale', data],
    options,
  );
  const server = launch(join(bin, 'postgres'), ['-D', data, '-h', '127.0.0.1', '-p', String(port), '-k', ''], options);
  const stop = () => server.stop('SIGQUIT');
  onTestFinished(stop);
  const url = `postgres://meta:hunter2@127.0.0.1:${port}/postgres`;
  async function run(sql) {
    const client = new pg.Client(url);
    await client.connect();
    return client.query(sql).finally(() => client.end());
  }
  await waitFor('PostgreSQL', () => run('select 1'));
  return { url, run, stop };
}

export async function testAlertmanager(context) {
  const program = programOrSkip(() => debianProgram('prometheus-alertmanager', 'prometheus-alertmanager'), context);
  const [folder, address] = [temporaryFolder(), `127.0.0.1:${await freePort()}`];
  writeFileSync(join(folder, 'config.yml'), 'route: { receiver: none }\nreceivers: [{ name: none }]');
  const server = launch(
    program,
    ['--config.file=config.yml', '--storage.path=.', `--web.listen-address=${address}`, '--cluster.listen-address='],
    { cwd: folder },
  );
  onTestFinished(() => server.stop('SIGKILL'));
  const url = `http://${address}`;
  await waitFor('Alertmanager', async () => !server.isRunning || (await fetch(`${url}/-/ready`)).ok);
  if (!server.isRunning) throw new Error(server.stderr);
  return { url, alerts: async () => (await fetch(`${url}/api/v2/alerts`)).json() };
}
