import { firstOf } from '../codec/arrays.js';
import { retryDelayMs } from '../io/clock.js';
import { messageOf, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { DAY } from '../model/time.js';
import type { Engine } from '../standing/engine.js';
import type { Alarm } from '../tql/services.js';
import type { DeliveryOutcome, History, Raised } from './history.js';
import { type Receiver, Refusal } from './receivers.js';

/** An alarm that could not be delivered for this long is given up. */
export const PATIENCE_US = DAY;

const ANSWER_MS = 12_000;
const RETRIES_AT_ONCE = 100;

interface Waiting extends Raised {
  attempts: number;
}

/** Takes alarms to one receiver, one at a time, and tries again while that fails. */
export class Courier {
  readonly #receiver: Receiver;
  readonly #history: History;
  readonly #engine: Engine;
  readonly #stopping: AbortSignal;
  readonly #fresh = new Set<Waiting>();
  readonly #failed = new Set<Waiting>();
  #waking = new AbortController();
  #working: Promise<void> | null = null;

  constructor(receiver: Receiver, history: History, engine: Engine, stopping: AbortSignal) {
    this.#receiver = receiver;
    this.#history = history;
    this.#engine = engine;
    this.#stopping = stopping;
    stopping.addEventListener('abort', () => this.#waking.abort());
  }

  get waiting(): number {
    return this.#fresh.size + this.#failed.size;
  }

  add(raised: Raised): void {
    this.#fresh.add({ ...raised, attempts: 0 });
    this.#waking.abort();
    if (!this.#stopping.aborted) this.#working ??= this.#work();
  }

  /** Once stopping, it ends with the alarm that is under way, so that a clean restart repeats none. */
  async drained(): Promise<void> {
    await this.#working;
  }

  /** A new alarm is tried at once, whatever has become of others. Those that failed are tried in turn, after a wait. */
  async #work(): Promise<void> {
    const { clock } = this.#engine;
    for (let failures = 0, retryAtMs = 0; this.waiting > 0 && !this.#stopping.aborted;) {
      const isDue = this.#fresh.size === 0 && clock.elapsedMs() >= retryAtMs;
      const next = firstOf(isDue ? this.#failed : this.#fresh, isDue ? RETRIES_AT_ONCE : 1);
      if (next.length === 0)
        await clock.sleep(retryAtMs - clock.elapsedMs(), (this.#waking = new AbortController()).signal);
      let isAnyTaken = false;
      for (const waiting of next) {
        if (this.#stopping.aborted || (isDue && this.#fresh.size > 0)) break;
        const isSettled = await this.#send(waiting);
        for (const queue of [this.#fresh, this.#failed]) queue.delete(waiting);
        if (!isSettled) this.#failed.add(waiting);
        isAnyTaken ||= isSettled;
      }
      if (isAnyTaken) failures = retryAtMs = 0;
      else if (isDue || (next.length > 0 && failures === 0)) retryAtMs = clock.elapsedMs() + retryDelayMs(++failures);
    }
    this.#working = null;
  }

  /** The HTTP receivers give up sooner by themselves. */
  async #call(alarm: Alarm): Promise<void> {
    const answered = new AbortController();
    const isLate = this.#engine.clock.sleep(ANSWER_MS, answered.signal, true).then(() => {
      if (!answered.signal.aborted) throw new Error(`no answer within ${ANSWER_MS / 1000} s`);
    });
    try {
      await Promise.race([this.#receiver(alarm), isLate]);
    } finally {
      answered.abort();
    }
  }

  /** Whether that is the end of it. */
  async #send(waiting: Waiting): Promise<boolean> {
    const { alarm } = waiting;
    waiting.attempts++;
    try {
      await this.#call(alarm);
    } catch (error) {
      const isFinal = error instanceof Refusal || this.#engine.clock.nowUs() - waiting.raisedUs >= PATIENCE_US;
      if (isFinal || waiting.attempts === 1) {
        this.#engine.warn(
          `an alarm via ${quoted(alarm.receiver)} ${isFinal ? 'is given up' : 'will be tried again'}: ${messageOf(error)}`,
        );
        await this.#record(waiting, isFinal ? 'failed' : 'retrying', messageOf(error).slice(0, LIMITS.alarmLength));
      }
      return isFinal;
    }
    await this.#record(waiting, 'delivered');
    return true;
  }

  /** A full disk must not silence the alarms that are stored already. What it costs is a repeat after a restart. */
  #record({ alarm, attempts }: Waiting, outcome: DeliveryOutcome, cause?: string): Promise<void> {
    return this.#history
      .addOutcome(alarm, outcome, attempts, cause)
      .catch((error: unknown) => this.#engine.warn(`an alarm's delivery is not recorded: ${messageOf(error)}`));
  }
}
