import { retryDelayMs } from '../io/clock.js';
import { messageOf, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { DAY } from '../model/time.js';
import type { Engine } from '../standing/engine.js';
import type { DeliveryOutcome, History, Raised } from './history.js';
import { type Receiver, Refusal } from './receivers.js';

/** An alarm that could not be delivered for this long is given up. */
export const PATIENCE_US = DAY;

interface Waiting extends Raised {
  attempts: number;
}

/** Takes alarms to one receiver, one at a time, and tries again while that fails. */
export class Courier {
  readonly #receiver: Receiver;
  readonly #history: History;
  readonly #engine: Engine;
  readonly #stopping: AbortSignal;
  readonly #queue = new Set<Waiting>();
  #working: Promise<void> | null = null;

  constructor(receiver: Receiver, history: History, engine: Engine, stopping: AbortSignal) {
    this.#receiver = receiver;
    this.#history = history;
    this.#engine = engine;
    this.#stopping = stopping;
  }

  get waiting(): number {
    return this.#queue.size;
  }

  add(raised: Raised): void {
    this.#queue.add({ ...raised, attempts: 0 });
    this.#working ??= this.#work();
  }

  /** Once stopping, it ends with the alarm that is under way, so that a clean restart repeats none. */
  async drained(): Promise<void> {
    await this.#working;
  }

  async #work(): Promise<void> {
    let failures = 0;
    // A set's loop also meets what is added to it meanwhile.
    for (const waiting of this.#queue) {
      const isSettled = await this.#send(waiting);
      this.#queue.delete(waiting);
      // To the back, so that one alarm that the receiver chokes on holds up no other.
      if (!isSettled) this.#queue.add(waiting);
      failures = isSettled ? 0 : failures + 1;
      if (!isSettled) await this.#engine.clock.sleep(retryDelayMs(failures), this.#stopping);
      if (this.#stopping.aborted) break;
    }
    this.#working = null;
  }

  /** Whether that is the end of it. */
  async #send(waiting: Waiting): Promise<boolean> {
    const { alarm } = waiting;
    waiting.attempts++;
    try {
      await this.#receiver(alarm);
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
