import { freePort, launch, waitFor } from '../../test/support/processes.js';
import { folderBytes, send, sendAll } from '../measure.js';
import { debianProgram } from './debian.js';

/** With its defaults, under which it syncs every write. It has no command to finish its compactions. */
export async function startInfluxDb(folder) {
  const address = `127.0.0.1:${await freePort()}`;
  const settings = {
    INFLUXDB_HTTP_BIND_ADDRESS: address,
    INFLUXDB_BIND_ADDRESS: `127.0.0.1:${await freePort()}`,
    INFLUXDB_META_DIR: `${folder}/meta`,
    INFLUXDB_DATA_DIR: `${folder}/data`,
    INFLUXDB_DATA_WAL_DIR: `${folder}/wal`,
    INFLUXDB_REPORTING_DISABLED: 'true',
    INFLUXDB_REPORTING_ENABLED: 'false',
    INFLUXDB_MONITOR_STORE_ENABLED: 'false',
    INFLUXDB_HTTP_LOG_ENABLED: 'false',
  };
  const server = launch(debianProgram('influxdb', 'influxd'), ['run', '-config', '/dev/null'], { env: settings });
  const ask = async (q) =>
    JSON.parse(await send(`http://${address}/query?${new URLSearchParams({ db: 'bench', q })}`, '')).results[0];
  await waitFor('InfluxDB', () => ask('create database bench'));

  return {
    name: 'InfluxDB',
    version: (await fetch(`http://${address}/ping`)).headers.get('x-influxdb-version'),
    pid: server.pid,
    // Of two events of one series at one instant it keeps the later, and so loses a few of `requests`.
    tolerance: 0.02,
    pause: () => process.kill(server.pid, 'SIGSTOP'),
    resume: () => process.kill(server.pid, 'SIGCONT'),
    load: ({ bodies }) => sendAll(`http://${address}/write?db=bench`, bodies()),
    ask: ({ influxql }) => influxql && ask(influxql),
    rowsOf: ({ series }, { hasTime }) =>
      series.flatMap(({ tags = {}, values }) =>
        values.map(([time, value]) => [...(hasTime ? [time] : []), ...Object.values(tags), value]),
      ),
    diskBytes: () => folderBytes(folder),
    stop: () => server.stop('SIGKILL'),
  };
}
