import { MILLISECOND, formatDuration, type TimeRange } from '../../model/time.js';
import { badQuery, type Environment } from '../expression/compiled.js';
import type { Clauses } from '../select/clauses.js';
import { fixedDuration } from '../select/timing.js';
import type { Framing } from './framing.js';
import { Windows } from './windows.js';

const MIN_PERIOD_US = 100 * MILLISECOND;

/**
 * When a standing query runs, and over what. A run is known by its end, which is that of a window and the last one
 * within a period. Its `ends` reach from just after `from` up to and including `to`; see `endingIn`.
 */
export class Schedule {
  readonly framing: Framing | null;
  /** Null if each run takes up where the one before has ended. */
  readonly intervalUs: number | null;
  readonly #periods: Windows | null;

  /** With `isStanding`, "when last" counts as the interval. */
  constructor(
    { period, interval, when }: Clauses,
    framing: Framing | null,
    environment: Environment,
    isStanding = false,
  ) {
    const periodUs = period && fixedDuration(period.length, environment, 'a period');
    if (period && (periodUs as number) < MIN_PERIOD_US)
      throw badQuery(period.length, `a period must be at least ${formatDuration(MIN_PERIOD_US)}`);
    const length = interval?.length ?? (isStanding ? when?.last : null);
    this.framing = framing;
    this.intervalUs = length ? fixedDuration(length, environment, 'an interval') : null;
    this.#periods = periodUs ? new Windows({ us: periodUs, months: 0 }, environment.zone) : null;
  }

  /** About how far apart two runs are; 0 if nothing says. */
  get stepUs(): number {
    return Math.max(this.#periods?.width.us ?? 0, this.framing?.stepUs ?? 0);
  }

  /** How often the query is looked at, which may be more often than it has a new window. */
  get periodUs(): number {
    return Math.max(MIN_PERIOD_US, this.#periods?.width.us ?? this.stepUs);
  }

  /** The end of the last run that can be made once all is known up to `time`. */
  endBy(time: number): number {
    const border = this.#periods?.startOf(time) ?? time;
    return this.framing?.lastEndBy(border) ?? border;
  }

  /** How far all must be known for the first run that ends after `time`. */
  dueAfter(time: number): number {
    const { framing } = this;
    const end = framing ? framing.endOf(framing.firstEndingAfter(time)) : time + 1;
    return this.#periods?.endOf(end - 1) ?? end;
  }

  endAfter(time: number): number {
    return this.endBy(this.dueAfter(time));
  }

  endsOf(end: number): TimeRange {
    return { from: this.intervalUs === null ? this.endBy(end - 1) : end - this.intervalUs, to: end };
  }
}
