const FIRST_WAIT_MS = 100;
const LONGEST_WAIT_MS = 5000;

/** Ends early, and quietly, once `signal` is aborted. */
export function rest(ms: number, signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    if (signal.aborted) return resolve();
    const end = (): void => {
      clearTimeout(timer);
      signal.removeEventListener('abort', end);
      resolve();
    };
    const timer = setTimeout(end, ms);
    signal.addEventListener('abort', end);
  });
}

/** Waits that double from one failure to the next. */
export class Backoff {
  #waitMs = FIRST_WAIT_MS;

  nextMs(): number {
    const waitMs = this.#waitMs;
    this.#waitMs = Math.min(LONGEST_WAIT_MS, 2 * waitMs);
    // Spread out, so that servers that lost a broker together do not all come back together.
    return waitMs * (0.75 + Math.random() / 4);
  }

  reset(): void {
    this.#waitMs = FIRST_WAIT_MS;
  }
}
