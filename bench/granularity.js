// The latency of one day of 30 series, with a value a second each, by the width of the windows: cold and warm.
import assert from 'node:assert/strict';
import { open } from '../dist/src/index.js';
import { inScratchFolder, milliseconds, report } from './harness.js';
import { median } from './measure.js';
import { denseLines } from './workloads/metrics.js';

const WIDTHS = { '1s': 1, '10s': 10, '1m': 60, '15m': 900, '1h': 3600, '1d': 86_400 };

export function granularity({ isQuick, rounds }) {
  const series = isQuick ? 3 : 30;
  return inScratchFolder(async (folder) => {
    const day = [...denseLines(1)].join('\n');
    let db = await open(folder);
    for (let host = 0; host < series; host++) await db.ingest(day.replaceAll('dense ', `dense,host=h${host} `));
    await db.query('compact');
    for (const [width, seconds] of Object.entries(WIDTHS)) {
      async function ask() {
        const { rows, stats } = await db.query(
          `select avg(v), max(v) from dense window by ${width}`,
          {},
          { cache: false },
        );
        assert.equal(rows.length, 86_400 / seconds);
        return stats;
      }
      // Cold is the first query after an opening: the code is compiled, and the system still has the file.
      const [cold, warm] = [[], []];
      for (let round = 0; round < rounds; round++) {
        await db.close();
        db = await open(folder);
        cold.push((await ask()).elapsedMs);
        await ask();
        warm.push((await ask()).elapsedMs);
      }
      const { nodesRead, blocksRead } = await ask();
      report(`a day by ${width}: ${nodesRead} nodes, ${blocksRead} blocks`, {
        varve: `${milliseconds(median(cold))} cold, ${milliseconds(median(warm))} warm`,
      });
    }
    await db.close();
  });
}
