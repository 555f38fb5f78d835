// What goes into a run and comes out of it, whatever its format.
import { equalSpans } from './spans';

export const RUN_LINES: u32 = 1024;
export const RUN_STEPS: u32 = 128;
export const HEAP_BYTES: u32 = 1 << 18;

/** What a step reads after its spelling. As in src/formats/run-kernel.ts. */
export const NUMBER: u32 = 0;
export const STRING: u32 = 1;
export const BOOLEAN: u32 = 2;
export const TAG: u32 = 3;
export const EPOCH: u32 = 4;
export const CLOCK: u32 = 5;

/** In, for each step: where the text has the bytes that come first, their length, what follows, and a tag's number (u32). */
export const LAYOUT = memory.data(RUN_STEPS * 16, 16);
/** Out, for each line: where it starts, and one more for the run's end (u32); its key (u32); its time (f64). */
export const STARTS = memory.data((RUN_LINES + 1) * 4, 16);
export const KEYS = memory.data(RUN_LINES * 4, 16);
export const TIMES = memory.data(RUN_LINES * 8, 16);
/** Out: one column after another (f64). They are a cache line more than a power of two apart, so as not to collide. */
export const COLUMN_STRIDE: u32 = RUN_LINES + 8;
export const COLUMNS = memory.data(RUN_STEPS * COLUMN_STRIDE * 8, 16);
/** Out: the strings, which the columns hold cells of. */
export const HEAP = memory.data(HEAP_BYTES + 16, 16);

/** Whether the text at `at` has the spelling of a step. */
export function isSpelled(step: usize, at: usize, end: usize): bool {
  const length = load<u32>(step, 4);
  return at + length <= end && equalSpans(at, __heap_base + load<u32>(step), length);
}

export function setField(field: u32, line: u32, value: f64): void {
  store<f64>(COLUMNS + ((field * COLUMN_STRIDE + line) << 3), value);
}
