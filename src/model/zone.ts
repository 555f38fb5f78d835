import type * as Luxon from 'luxon';
import { requirePackage } from '../codec/commonjs.js';
import { DAY, floorTo, MILLISECOND, MINUTE, SECOND } from './time.js';

/** No zone has changed its offset twice within this. */
const SPAN_US = 4 * DAY;
const CACHED_ZONES = 64;

/** A stretch of time with at most one change of offset. */
interface Span {
  readonly before: number;
  readonly after: number;
  /** The first instant that has the offset `after`. */
  readonly changesAt: number;
}

/** A time zone. Asking the platform for an offset takes microseconds, so each answer is kept for a span. */
export class Zone {
  readonly name: string;
  readonly #lookUp: ((time: number) => number) | null;
  readonly #fixedOffset: number;
  readonly #spans = new Map<number, Span>();

  constructor(name: string, offset: number | ((time: number) => number)) {
    this.name = name;
    this.#lookUp = typeof offset === 'number' ? null : offset;
    this.#fixedOffset = typeof offset === 'number' ? offset : NaN;
  }

  /** Local time minus UTC. */
  offsetAt(time: number): number {
    if (!this.#lookUp) return this.#fixedOffset;
    const { before, after, changesAt } = this.#spanAt(time, this.#lookUp);
    return time < changesAt ? before : after;
  }

  /** The instants in (from, to] at which the offset changes, ascending. */
  changesIn(from: number, to: number): number[] {
    const changes: number[] = [];
    for (let time = floorTo(from, SPAN_US); this.#lookUp && time <= to; time += SPAN_US) {
      const { before, after, changesAt } = this.#spanAt(time, this.#lookUp);
      if (before !== after && changesAt > from && changesAt <= to) changes.push(changesAt);
    }
    return changes;
  }

  /** A local time that occurs twice means the first; one that is skipped is moved on by the length of the gap. */
  readonly fromLocal = (local: number): number => {
    const [earlier, later] = [this.offsetAt(local - DAY), this.offsetAt(local + DAY)];
    const fits = (offset: number): boolean => this.offsetAt(local - offset) === offset;
    return local - (fits(earlier) || !fits(later) ? earlier : later);
  };

  #spanAt(time: number, lookUp: (time: number) => number): Span {
    const index = Math.floor(time / SPAN_US);
    let span = this.#spans.get(index);
    if (span) return span;
    let [low, high] = [index * SPAN_US, (index + 1) * SPAN_US];
    const [before, after] = [this.#spans.get(index - 1)?.after ?? lookUp(low), lookUp(high)];
    while (before !== after && high - low > SECOND) {
      const middle = floorTo((low + high) / 2, SECOND);
      if (lookUp(middle) === before) low = middle;
      else high = middle;
    }
    this.#spans.set(index, (span = { before, after, changesAt: high }));
    return span;
  }
}

export const UTC = new Zone('UTC', 0);

const zones = new Map<string, Zone>();

/** An IANA name, or an offset such as +05:30. */
export function findZone(name: string): Zone | undefined {
  if (/^(utc|z)$/i.test(name)) return UTC;
  const fixed = /^([+-])([01]\d):?([0-5]\d)?$/.exec(name);
  if (fixed) return new Zone(name, Number(`${fixed[1]}1`) * (Number(fixed[2]) * 60 + Number(fixed[3] ?? 0)) * MINUTE);
  if (zones.has(name)) return zones.get(name);
  // Loaded only now, since most queries name no zone.
  const zone = new (requirePackage<typeof Luxon>('luxon').IANAZone)(name);
  if (!zone.isValid) return undefined;
  if (zones.size === CACHED_ZONES) zones.clear();
  return zones.set(name, new Zone(name, (time) => Math.round(zone.offset(time / MILLISECOND) * 60) * SECOND)).get(name);
}
