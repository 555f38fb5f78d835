import { sequence } from '../codec/arrays.js';
import type { Pace } from '../io/clock.js';
import { IdSet } from '../series/id-set.js';
import { newScanStats, type ScanSource } from './scan-request.js';
import { scan } from './scan.js';

/** Of the first `count` series, those with a row in memory, or one in a file from this time on. No field is read. */
export async function activeSeries(source: ScanSource, count: number, from: number, pace: Pace): Promise<IdSet> {
  const active = new IdSet();
  for (const { rows } of source.pages) {
    active.addAll(rows.series);
    await pace();
  }
  await scan(
    { ...source, pages: [] },
    {
      selection: sequence(count),
      ranges: [{ from, to: Infinity }],
      fields: [],
      bounds: [],
      rowsPerStep: () => Infinity,
      pace,
      visitLeaves: () => (series) => active.add(series),
    },
    newScanStats(),
  );
  return active;
}
