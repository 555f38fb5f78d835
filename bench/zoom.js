// Whether a query costs its output and not its range: 1,000 points of one dense series, over a year and over a day.
import assert from 'node:assert/strict';
import { inScratchFolder, milliseconds, report, times } from './harness.js';
import { race, sendAll } from './measure.js';
import { startVarve } from './peers/varve.js';
import { bodiesOf, workloadFile } from './workloads/bodies.js';
import { denseLines, START_MS } from './workloads/metrics.js';

const DAY_MS = 86_400_000;

export function zoom({ isQuick, rounds }) {
  const days = isQuick ? 30 : 365;
  return inScratchFolder(async (folder) => {
    const varve = await startVarve(folder);
    try {
      await sendAll(varve.writeUrl, bodiesOf(workloadFile(`dense-${days}.lp`, denseLines(days))));
      await varve.compact();
      const ask = (spanDays) => () =>
        varve.query(
          `select avg(v), min(v), max(v), count(v) from dense when ${START_MS - spanDays * DAY_MS}, ${START_MS} with auto-resolution 1000`,
        );
      const points = [];
      for (const spanDays of [days, 1]) {
        const { rows } = await ask(spanDays)();
        assert.equal(
          rows.reduce((sum, row) => sum + row[4], 0),
          spanDays * 86_400,
        );
        points.push(rows.length);
      }
      const [longMs, dayMs] = await race([ask(days), ask(1)], 10 * rounds);
      report(`one series: ${points[0]} points over ${days} days, against ${points[1]} over one`, {
        varve: milliseconds(longMs),
        peer: `${milliseconds(dayMs)} (a day)`,
        ratio: `${times(longMs / dayMs)} the time`,
        target: 'at most 3x',
        isMet: longMs <= 3 * dayMs,
      });
    } finally {
      await varve.stop();
    }
  });
}
