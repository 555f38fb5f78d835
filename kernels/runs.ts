// The entry of the kernel that reads runs of like lines; src/formats/run-kernel.ts is its other side. A run is laid out
// like a line that the full decoder has accepted, and ends at the first about which the kernel has any doubt.
import { forgetStagedKeys } from './keys';
import { forgetKeys } from './spans';

export { readJsonRun } from './json';
export { STAGED_KEYS } from './keys';
export { readLineRun, stageLineKey, TAGS } from './lines';
export { COLUMN_STRIDE, COLUMNS, HEAP, HEAP_BYTES, KEYS, LAYOUT, RUN_STEPS, STARTS, TIMES } from './run';
export { keyLength, keyStart } from './spans';

/** The text lies after everything else. */
export function startText(seed: u32): usize {
  forgetKeys(seed);
  forgetStagedKeys();
  return __heap_base;
}
