import { createHash } from 'node:crypto';
import { groupBy } from '../codec/arrays.js';
import { inSteps, type Pace } from '../io/clock.js';
import { LIMITS } from '../model/limits.js';
import type { TimeRange } from '../model/time.js';
import type { Value } from '../tql/result.js';
import { type Piped, STAGE_STEP, timePlace } from '../tql/stages/piped.js';
import type { StandingPlan } from '../tql/standing.js';
import { endingIn, type Framing } from '../tql/time/framing.js';
import type { DueRun } from './rounds.js';

/** Beyond this many, the oldest digests are forgotten, and a write there is sent on whether it changes the rows or not. */
const MAX_DIGESTS = 2 * LIMITS.standingReach;

/** Rows that take the place of whatever has been sent for their time. */
export interface Part extends TimeRange {
  readonly rows: Value[][];
}

/** Remembers what a stream has sent, so that a correction holds only what differs. */
export class Sent {
  readonly #plan: StandingPlan;
  /** By the start of each window or run that has rows. */
  readonly #digests = new Map<number, string>();
  #knownFrom = -Infinity;

  constructor(plan: StandingPlan) {
    this.#plan = plan;
  }

  /** What to send of a run: all of a new one, and of a correction each window that has changed. */
  async partsOf({ ends, isCorrection }: DueRun, piped: Piped, pace: Pace): Promise<Part[]> {
    const { schedule, isPerWindow } = this.#plan;
    const { range, starts } = endingIn(ends, schedule.framing);
    const whole = { ...(piped.framing ? starts : range), rows: piped.rows };
    const changed: Part[] = [];
    for (const part of isPerWindow ? windowsOf(whole, piped, isCorrection) : [whole]) {
      if (await this.#differs(part, pace)) changed.push(part);
    }
    this.#forgetOldest();
    return isCorrection ? changed : [whole];
  }

  async #differs({ from, rows }: Part, pace: Pace): Promise<boolean> {
    const hash = createHash('sha1');
    await inSteps(rows.length, 16 * STAGE_STEP, pace, (first, end) =>
      hash.update(JSON.stringify(rows.slice(first, end))),
    );
    const digest = rows.length > 0 ? hash.digest('base64') : undefined;
    if (from < this.#knownFrom) return true;
    if (digest === this.#digests.get(from)) return false;
    if (digest) this.#digests.set(from, digest);
    else this.#digests.delete(from);
    return true;
  }

  #forgetOldest(): void {
    if (this.#digests.size <= MAX_DIGESTS) return;
    this.#knownFrom = Float64Array.from(this.#digests.keys())
      .sort()
      .at(-MAX_DIGESTS / 2) as number;
    for (const start of this.#digests.keys()) if (start < this.#knownFrom) this.#digests.delete(start);
  }
}

/** The windows that have rows and, if asked, the others too. */
function* windowsOf({ from, to, rows }: Part, piped: Piped, withEmpty: boolean): Generator<Part> {
  const { starts } = piped.framing as Framing;
  const time = timePlace(piped);
  const byStart = groupBy(rows, (row) => row[time] as number);
  if (!withEmpty) for (const [start, some] of byStart) yield { from: start, to: starts.endOf(start), rows: some };
  for (let start = from; withEmpty && start < to; start = starts.endOf(start))
    yield { from: start, to: starts.endOf(start), rows: byStart.get(start) ?? [] };
}
