import { constants, getPriority, setPriority } from 'node:os';

/**
 * Lets commits and queries go first when the cores are busy, so that a flush does not show in their latency. Only on
 * Linux does a priority belong to the calling thread, and not to the whole process.
 */
export function putThreadInBackground(): void {
  if (process.platform !== 'linux') return;
  try {
    setPriority(Math.max(getPriority(), constants.priority.PRIORITY_BELOW_NORMAL));
  } catch {
    // A sandbox may forbid it, which costs only latency.
  }
}
