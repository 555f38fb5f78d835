import type { Duration } from '../../../grammar/lexer.js';
import { DAY, HOUR, MILLISECOND, MINUTE, SECOND, type TimeBounds } from '../../model/time.js';
import type { Zone } from '../../model/zone.js';
import { approximateUs, Windows } from './windows.js';

const multiples = (unit: number, counts: number[]): Duration[] =>
  counts.map((count) => ({ us: count * unit, months: 0 }));

/** Widths that read well on an axis, and that the time tree's steps divide. */
const WIDTHS: readonly Duration[] = [
  ...multiples(MILLISECOND, [1, 2, 5, 10, 20, 50, 100, 200, 500]),
  ...multiples(SECOND, [1, 2, 5, 10, 20, 30]),
  ...multiples(MINUTE, [1, 2, 5, 10, 15, 30]),
  ...multiples(HOUR, [1, 2, 3, 6, 12]),
  ...multiples(DAY, [1, 2, 7, 14]),
  ...[1, 3, 6, 12, 24, 60, 120, 1200].map((months) => ({ us: 0, months })),
];

/** The narrowest windows of which at most `points` cover the bounds. `resolutionUs` is the table's, or 0. */
export function autoWindows(bounds: TimeBounds, points: number, zone: Zone, resolutionUs: number): Windows {
  const ownWidths =
    resolutionUs > 0
      ? multiples(
          resolutionUs,
          Array.from({ length: 24 }, (_, power) => 2 ** power),
        )
      : [];
  const fitting = WIDTHS.filter(({ us }) => (us || DAY) % (resolutionUs || 1) === 0);
  const candidates = (fitting.length > 0 ? [...ownWidths.slice(0, 1), ...fitting] : ownWidths).map(
    (width) => new Windows(width, zone),
  );
  const isFewEnough = (windows: Windows): boolean =>
    (bounds.maxTime - bounds.minTime) / approximateUs(windows.width) < points + 1 && windows.countIn(bounds) <= points;
  return candidates.find(isFewEnough) ?? candidates[candidates.length - 1];
}
