import { setImmediate as nextTurn } from 'node:timers/promises';
import { MILLISECOND } from '../model/time.js';

/** The engine's only way to time. */
export interface Clock {
  /** The wall clock. */
  nowUs(): number;
  /** For measuring: never goes back. */
  elapsedMs(): number;
  /** Lets waiting I/O run. */
  yield(): Promise<void>;
  /** Calls `tick` again and again, without keeping the process alive. Returns the way to stop it. */
  every(intervalMs: number, tick: () => void): () => void;
}

export const systemClock: Clock = {
  nowUs: () => Date.now() * MILLISECOND,
  elapsedMs: () => performance.now(),
  yield: () => nextTurn(),
  every(intervalMs, tick) {
    const timer = setInterval(tick, intervalMs).unref();
    return () => clearInterval(timer);
  },
};
