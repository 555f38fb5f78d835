import { sumOf } from '../codec/arrays.js';
import type { SeriesRange } from '../series/series-file.js';
import type { SeriesFileSummary } from './manifest.js';

export interface SeriesPlan {
  readonly kept: readonly SeriesFileSummary[];
  /** What the new file holds. Empty if none is needed. */
  readonly ranges: readonly SeriesRange[];
}

const seriesIn = (ranges: readonly SeriesRange[]): number => sumOf(ranges, ({ from, to }) => to - from);

/**
 * Which series a checkpoint must write. The new file takes in every earlier one that is not much larger, so the files
 * stay logarithmic in number, and every one that holds a dropped table.
 */
export function planSeriesFile(files: readonly SeriesFileSummary[], counts: ReadonlyMap<number, number>): SeriesPlan {
  const rangesAfter = (kept: readonly SeriesFileSummary[]): SeriesRange[] => {
    const stored = new Map(kept.flatMap(({ ranges }) => ranges.map(({ table, to }) => [table, to] as const)));
    return Array.from(counts, ([table, to]) => ({ table, from: stored.get(table) ?? 0, to })).filter(
      ({ from, to }) => from < to,
    );
  };
  const firstStale = files.findIndex(({ ranges }) => ranges.some(({ table }) => !counts.has(table)));
  const kept = files.slice(0, firstStale < 0 ? files.length : firstStale);
  while (kept.length > 0 && seriesIn(kept[kept.length - 1].ranges) <= 2 * seriesIn(rangesAfter(kept))) kept.pop();
  return { kept, ranges: rangesAfter(kept) };
}

/** How many of a table's series the files hold. */
export const savedSeries = (files: readonly SeriesFileSummary[], table: number): number =>
  files.flatMap(({ ranges }) => ranges).findLast((range) => range.table === table)?.to ?? 0;
