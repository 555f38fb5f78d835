import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { freePort, launch, waitFor } from '../../test/support/processes.js';
import { folderBytes, send, sendAll } from '../measure.js';
import { SPAN_MS, START_MS } from '../workloads/metrics.js';
import { debianProgram, debianVersion } from './debian.js';

export async function startVictoriaMetrics(folder) {
  const address = `127.0.0.1:${await freePort()}`;
  const url = `http://${address}`;
  const flags = [
    `-httpListenAddr=${address}`,
    `-storageDataPath=${folder}`,
    '-retentionPeriod=100y',
    '-search.disableCache',
  ];
  const server = launch(debianProgram('victoria-metrics', 'victoria-metrics'), flags);
  await waitFor('VictoriaMetrics', () => send(`${url}/health`));

  const isMerging = async () => /^vm_active_(force_)?merges.* [1-9]\d*$/m.test(await send(`${url}/metrics`));
  return {
    name: 'VictoriaMetrics',
    version: debianVersion('victoria-metrics'),
    pid: server.pid,
    async load({ bodies, route = 'write' }) {
      await sendAll(`${url}/${route}`, bodies());
      await send(`${url}/internal/force_flush`);
      await send(`${url}/internal/force_merge`);
      await sleep(200);
      await waitFor('the merge', async () => !(await isMerging()));
    },
    /** Each point covers the `stepMs` before it, so the points are put one millisecond before each window's end. */
    ask({ promql: query, fromMs = START_MS, toMs = START_MS + SPAN_MS, stepMs = SPAN_MS }) {
      const [start, end] = [(fromMs + stepMs - 1) / 1000, (toMs - 1) / 1000];
      const search = new URLSearchParams({ query, start, end, step: stepMs / 1000, nocache: 1 });
      return query && send(`${url}/api/v1/query_range?${search}`).then(JSON.parse);
    },
    rowsOf: ({ data }, { hasTime, stepMs }) =>
      data.result.flatMap(({ metric, values }) =>
        values.map(([seconds, value]) => [
          ...(hasTime ? [new Date(Math.round(seconds * 1000) + 1 - stepMs).toISOString()] : []),
          ...Object.values(metric),
          Number(value),
        ]),
      ),
    /** Its caches, which it saves when it stops, are left out. */
    diskBytes: () => folderBytes(join(folder, 'data')) + folderBytes(join(folder, 'indexdb')),
    stop: () => server.stop(),
  };
}
