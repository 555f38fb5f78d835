import { greatestCommonDivisor } from '../../codec/arrays.js';
import type { TimeRange } from '../../model/time.js';
import { approximateUs, type Grid, type Windows } from './windows.js';

/** The rows that are read, and the windows that are answered, by their starts. */
export interface Extent {
  readonly range: TimeRange;
  readonly starts: TimeRange;
}

/**
 * The windows of an answer: one starts at each border of a grid. A sliding one is some whole steps of that grid and a
 * rest, so cutting each step once more, at the rest, gives slices that every window is made of (as in ChronicleDB).
 */
export class Framing {
  readonly starts: Windows;
  readonly slices: Grid;
  /** Null if each window ends where the next starts. */
  readonly slidingUs: number | null;
  readonly #restUs: number;

  constructor(starts: Windows, slidingUs: number | null = null) {
    this.starts = starts;
    this.slidingUs = slidingUs;
    this.#restUs = slidingUs === null ? 0 : slidingUs % starts.width.us;
    this.slices = this.#restUs === 0 ? starts : cutOnceMore(starts, this.#restUs);
  }

  get stepUs(): number {
    return approximateUs(this.starts.width);
  }

  equals({ starts, slidingUs, stepUs }: Framing): boolean {
    return slidingUs === this.slidingUs && stepUs === this.stepUs && starts.zone.name === this.starts.zone.name;
  }

  endOf(start: number): number {
    const { starts, slidingUs, stepUs } = this;
    if (slidingUs === null) return starts.endOf(start);
    // The nearest border, since a change of the zone's offset makes a step longer or shorter.
    const border =
      slidingUs < stepUs ? start : starts.startOf(start + slidingUs - this.#restUs + Math.ceil(stepUs / 2) - 1);
    return Math.min(border + this.#restUs, starts.endOf(border));
  }

  /** The start of the first window that ends after `time`. */
  firstEndingAfter(time: number): number {
    if (!Number.isFinite(time)) return time;
    if (this.slidingUs === null) return this.starts.startOf(time);
    let start = this.starts.startOf(time - this.slidingUs - this.stepUs);
    while (this.endOf(start) <= time) start = this.starts.endOf(start);
    return start;
  }

  /** The latest end of a window that is not after `time`. */
  lastEndBy(time: number): number {
    return Number.isFinite(time) ? this.endOf(this.starts.startOf(this.firstEndingAfter(time) - 1)) : time;
  }
}

function cutOnceMore(steps: Windows, restUs: number): Grid {
  const cutOf = (time: number): number => steps.startOf(time) + restUs;
  return {
    width: steps.width,
    startOf: (time) => (time < cutOf(time) ? steps.startOf(time) : cutOf(time)),
    endOf: (time) => Math.min(time < cutOf(time) ? cutOf(time) : Infinity, steps.endOf(time)),
    countIn: (bounds) => 2 * steps.countIn(bounds),
    grain: (bounds) => greatestCommonDivisor(steps.grain(bounds), restUs),
  };
}

/** Every window that reaches into the range, with only the rows that are in it. */
export const clippedTo = (range: TimeRange, framing: Framing | null): Extent => ({
  range,
  starts: framing && range.from < range.to ? { from: framing.firstEndingAfter(range.from), to: range.to } : range,
});

/** The whole windows that end after `ends.from`, and no later than `ends.to`. */
export function endingIn(ends: TimeRange, framing: Framing | null): Extent {
  if (!framing) return { range: ends, starts: ends };
  const from = framing.firstEndingAfter(ends.from);
  return { range: { from, to: framing.lastEndBy(ends.to) }, starts: { from, to: framing.firstEndingAfter(ends.to) } };
}
