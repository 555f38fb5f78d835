import { setTimeout as delay, setImmediate as nextTurn } from 'node:timers/promises';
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
  /** Ends early, and quietly, once `signal` is aborted. */
  sleep(ms: number, signal: AbortSignal, keepsProcessAlive?: boolean): Promise<void>;
}

export const systemClock: Clock = {
  nowUs: () => Date.now() * MILLISECOND,
  elapsedMs: () => performance.now(),
  yield: () => nextTurn(),
  every(intervalMs, tick) {
    const timer = setInterval(tick, intervalMs).unref();
    return () => clearInterval(timer);
  },
  sleep: (ms, signal, ref = false) => delay(ms, undefined, { signal, ref }).catch(() => {}),
};

/** The wall clock may be set meanwhile, so it is looked at this often. */
const LONGEST_SLEEP_MS = 5000;

export async function sleepUntil(
  clock: Clock,
  timeUs: number,
  signal: AbortSignal,
  keepsProcessAlive = false,
): Promise<void> {
  const endMs = clock.elapsedMs() + (timeUs - clock.nowUs()) / MILLISECOND;
  // Even with nothing to wait for, a loop of these must not starve other work.
  await clock.yield();
  while (!signal.aborted && clock.nowUs() < timeUs && clock.elapsedMs() < endMs + LONGEST_SLEEP_MS)
    await clock.sleep(
      Math.min(LONGEST_SLEEP_MS, Math.ceil((timeUs - clock.nowUs()) / MILLISECOND)),
      signal,
      keepsProcessAlive,
    );
}

/** After so many failures in a row: a second, and then twice as long each time up to half a minute. */
export const retryDelayMs = (failures: number): number => Math.min(30_000, 500 * 2 ** failures);

/** Every loop that may be long awaits this, which now and then gives other work a turn. It may throw to end the loop. */
export type Pace = () => Promise<void> | undefined;

/** A write takes several turns of the event loop, and each may have to wait this long for every running loop. */
const SLICE_MS = 0.5;

export function pacer(clock: Clock, afterPause: () => void = () => {}): Pace {
  let sliceEndMs = clock.elapsedMs() + SLICE_MS;
  return () => {
    if (clock.elapsedMs() < sliceEndMs) return undefined;
    return clock.yield().then(() => {
      afterPause();
      sliceEndMs = clock.elapsedMs() + SLICE_MS;
    });
  };
}

/** Calls `work` for [0, count) in stretches, with a chance to pause between them. So its loop is a plain function, which V8 compiles soon and well. */
export async function inSteps(
  count: number,
  step: number,
  pace: Pace,
  work: (from: number, to: number) => void,
): Promise<void> {
  for (let from = 0; from < count; from += step) {
    work(from, Math.min(count, from + step));
    await pace();
  }
}
