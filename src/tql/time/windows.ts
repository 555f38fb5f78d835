import type { Duration } from '../../../grammar/lexer.js';
import { greatestCommonDivisor } from '../../codec/arrays.js';
import { DAY, floorTo, MILLISECOND, WEEK, type TimeBounds } from '../../model/time.js';
import type { Zone } from '../../model/zone.js';

/** The epoch was a Thursday, and weeks start on Monday. */
const FIRST_MONDAY = 4 * DAY;
const MEAN_MONTH_US = (365.2425 * DAY) / 12;

export const approximateUs = ({ us, months }: Duration): number => us + months * MEAN_MONTH_US;

function monthOf(time: number): number {
  const date = new Date(Math.floor(time / MILLISECOND));
  return date.getUTCFullYear() * 12 + date.getUTCMonth();
}

const startOfMonth = (month: number): number => Date.UTC(Math.floor(month / 12), month % 12) * MILLISECOND;

/** By the zone's calendar. A day that the new month lacks becomes its last. */
export function addMonths(time: number, months: number, zone: Zone): number {
  const local = time + zone.offsetAt(time);
  const month = monthOf(local) + months;
  if (!(month >= 1200 && month < 120_000)) return NaN;
  const sinceFirst = local - startOfMonth(monthOf(local));
  const day = Math.min(floorTo(sinceFirst, DAY), startOfMonth(month + 1) - startOfMonth(month) - DAY);
  return zone.fromLocal(startOfMonth(month) + day + (sinceFirst % DAY));
}

/** Cuts all of time into pieces, for each of which states are kept. */
export type Grid = Pick<Windows, 'width' | 'startOf' | 'endOf' | 'countIn' | 'grain'>;

/**
 * Windows that follow a zone's clock: one starts whenever that clock shows a multiple of the width, or jumps into
 * another window. So an hour that the clock repeats is two hourly windows, and the day that holds it is one long one.
 */
export class Windows {
  /** Either months or microseconds, not both. */
  readonly width: Duration;
  readonly zone: Zone;
  readonly #origin: number;

  constructor(width: Duration, zone: Zone) {
    this.width = width;
    this.zone = zone;
    this.#origin = width.months === 0 && width.us % WEEK === 0 ? FIRST_MONDAY : 0;
  }

  startOf(time: number): number {
    const offset = this.zone.offsetAt(time);
    const start = this.#floor(time + offset) - offset;
    const change = this.zone.changesIn(start - 1, time).at(-1);
    if (change === undefined) return start;
    return this.#startsWindow(change) ? change : this.startOf(change - 1);
  }

  endOf(time: number): number {
    const offset = this.zone.offsetAt(time);
    const end = this.#next(this.#floor(time + offset)) - offset;
    const change = this.zone.changesIn(time, end).at(0);
    if (change === undefined) return end;
    return this.#startsWindow(change) ? change : this.endOf(change);
  }

  /** How many windows it takes to cover the bounds, give or take a repeated hour. */
  countIn({ minTime, maxTime }: TimeBounds): number {
    return Math.round((this.startOf(maxTime) - this.startOf(minTime)) / approximateUs(this.width)) + 1;
  }

  /** A width that every border within the bounds is a multiple of. */
  grain({ minTime, maxTime }: TimeBounds): number {
    const changes = this.zone.changesIn(minTime, maxTime);
    const offsets = [minTime, ...changes].map((time) => this.zone.offsetAt(time));
    const borders = changes.filter((change) => this.#startsWindow(change));
    return [this.#origin, ...offsets, ...borders].reduce(greatestCommonDivisor, this.width.us || DAY);
  }

  #startsWindow(change: number): boolean {
    const before = change - 1 + this.zone.offsetAt(change - 1);
    const after = change + this.zone.offsetAt(change);
    const isWithinDay = this.width.months === 0 && this.width.us < DAY;
    return this.#floor(after) !== this.#floor(before) || (isWithinDay && this.#floor(after) === after);
  }

  #floor(local: number): number {
    const { us, months } = this.width;
    return months > 0
      ? startOfMonth(floorTo(monthOf(local), months))
      : floorTo(local - this.#origin, us) + this.#origin;
  }

  #next(localStart: number): number {
    return this.width.months > 0 ? startOfMonth(monthOf(localStart) + this.width.months) : localStart + this.width.us;
  }
}
