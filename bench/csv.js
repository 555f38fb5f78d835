// `varve import` of a CSV file, against DuckDB's COPY of the same.
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { varve } from '../test/support/processes.js';
import { atLeast, inScratchFolder, megabytes, report, seconds } from './harness.js';
import { median } from './measure.js';
import { startDuckDb } from './peers/embedded.js';
import { fleetWorkload, requestsWorkload } from './workloads/tables.js';

async function timed(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Ours runs from the start of the command to its end; DuckDB's process is running already. */
async function importBoth(workload, folder) {
  const fields = Object.entries(workload.fields).map(
    ([name, type]) => `${name}:${type === 'string' ? type : 'number'}`,
  );
  const columns = ['time', ...workload.tags.map((tag) => `${tag}:tag`), ...fields].join();
  const ours = await timed(async () => {
    const { code, stderr } = await varve([
      'import',
      workload.csv(),
      '--columns',
      columns,
      '--data',
      join(folder, 'varve'),
    ]);
    if (code !== 0) throw new Error(stderr);
  });
  const duck = await startDuckDb(join(folder, 'duck'));
  return [ours, await timed(() => duck.load(workload)).finally(duck.stop)];
}

export async function csv({ isQuick, loads }) {
  for (const workload of [fleetWorkload(isQuick ? 100 : 1000), requestsWorkload(isQuick ? 500_000 : 5_000_000)]) {
    const size = megabytes(statSync(workload.csv()).size);
    const runs = [];
    for (let load = 0; load < loads; load++) runs.push(await inScratchFolder((folder) => importBoth(workload, folder)));
    const [ours, theirs] = [0, 1].map((place) => median(runs.map((run) => run[place])));
    report(`Import of ${workload.table} as CSV, ${size}`, {
      varve: seconds(ours),
      peer: `DuckDB ${seconds(theirs)}`,
      ...atLeast(theirs / ours, 1 / 3, (ratio) => `${ratio.toFixed(2)}x`),
    });
  }
}
