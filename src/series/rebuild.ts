/** An index is only ever appended to, so series leave it or come back by the making of another. */
import type { Pace } from '../io/clock.js';
import type { SeriesIndex } from './series-index.js';

/** Series copied between two pauses. */
const STEP = 256;

/**
 * Appends to `copy` the rest of `index`, which may grow meanwhile, and calls `onCaughtUp` in the instant that the two
 * have the same count. Those in its `blanks` are left blank.
 */
export async function catchUp(
  copy: SeriesIndex,
  index: SeriesIndex,
  pace: Pace,
  onCaughtUp: () => void,
): Promise<void> {
  for (let steps = 1; copy.count < index.count; steps++) {
    let end = copy.count;
    while (copy.blanks?.has(end)) end++;
    if (end > copy.count) copy.appendBlanks(end - copy.count);
    else copy.appendFrom(index);
    if (steps % STEP === 0) await pace();
  }
  onCaughtUp();
}
