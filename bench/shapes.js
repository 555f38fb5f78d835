// Ingest as the count of series and of fields grows, and what a million series cost.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { measureLoad } from './contest.js';
import { atLeast, atMost, inScratchFolder, megabytes, percent, report } from './harness.js';
import { send } from './measure.js';
import { startVarve } from './peers/varve.js';
import { gridWorkload } from './workloads/grid.js';

const millions = (count) => `${(count / 1e6).toFixed(2)}M`;
const IDLE_MS = 3000;

/** Loads once, and gives the figures with whatever `use` adds. */
const loaded = (shape, use) =>
  inScratchFolder(async (folder) => {
    const varve = await startVarve(`${folder}/data`);
    let figures;
    try {
      const workload = gridWorkload(shape);
      const { cpu, wall, memory } = await measureLoad(varve, workload);
      assert.deepEqual((await varve.query('select count(*) from cpu')).rows, [[shape.rows]]);
      const indexBytes = await varve.metric('varve_series_index_bytes');
      figures = { rate: workload.values / wall, cpuRate: workload.values / cpu, memory, indexBytes };
    } finally {
      await varve.stop();
    }
    await use?.(`${folder}/data`);
    return figures;
  });

const describe = ({ rate, cpuRate }) => `${millions(rate)} values a second, ${millions(cpuRate)} a CPU-second`;

export async function shapes({ isQuick }) {
  const [most, rows] = isQuick ? [100_000, 400_000] : [1_000_000, 4_000_000];
  const bySeries = new Map();
  for (let series = 100; series <= most; series *= 10) {
    bySeries.set(series, await loaded({ series, fields: 10, rows }, series === most ? goIdle : undefined));
    report(`${series} series of 10 fields`, { varve: describe(bySeries.get(series)) });
  }
  const { rate, memory, indexBytes } = bySeries.get(most);
  report(`${most} series: rate against 1,000`, {
    varve: millions(rate),
    ...atLeast(rate / bySeries.get(1000).rate, 1 / 3, percent),
  });
  report(`${most} series: peak memory`, { varve: megabytes(memory), ...atMost(memory, 1e9, megabytes) });
  const bytes = (count) => `${Math.round(count)} B`;
  report(`${most} series: index for each`, {
    varve: bytes(indexBytes / most),
    ...atMost(indexBytes / most, 150, bytes),
  });

  for (const fields of [1, 5, 10, 20, 40, 80]) {
    const figures = await loaded({ series: 1000, fields, rows: Math.round(rows / (1 + fields / 8)) });
    report(`1000 series of ${fields} fields`, { varve: describe(figures) });
  }
}

/** All series but one stop reporting. */
async function goIdle(folder) {
  const start = performance.now();
  const varve = await startVarve(folder, { settings: { seriesIdleMs: IDLE_MS } });
  try {
    report('opening that store', { varve: `${((performance.now() - start) / 1000).toFixed(1)} s` });
    const held = async () =>
      `${await varve.metric('varve_resident_series')} series in ${megabytes(await varve.metric('varve_series_index_bytes'))}`;
    const before = await held();
    await send(varve.writeUrl, 'cpu,hostname=last usage_0=1');
    await sleep(2 * IDLE_MS + 2000);
    const isMet = (await varve.metric('varve_resident_series')) <= 1;
    report('in memory after they stop reporting', {
      varve: await held(),
      peer: `${before} before`,
      target: 'none of them',
      isMet,
    });
  } finally {
    await varve.stop();
  }
}
