import { startServer } from '../../test/support/processes.js';
import { folderBytes, send } from '../measure.js';

/** With its defaults. VARVE_NODE_ARGS passes flags such as --cpu-prof to Node. */
export async function startVarve(folder, args = []) {
  const server = await startServer(folder, args, { nodeArgs: process.env.VARVE_NODE_ARGS?.split(' ') });
  const query = async (tql) => JSON.parse(await send(`${server.url}/tql?cache=false`, tql));
  return {
    name: 'Varve',
    pid: server.pid,
    url: server.url,
    writeUrl: `${server.url}/write`,
    query,
    compact: () => query('compact'),
    diskBytes: () => folderBytes(folder),
    stop: () => server.stop(),
  };
}
