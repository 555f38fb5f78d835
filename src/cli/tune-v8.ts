import { setFlagsFromString } from 'node:v8';

/** For a process that is ours alone; the library leaves its host as it is. */
export function tuneV8(): void {
  // Buffers count against the limit of a heap that is small beside them, so by default a full collection follows every
  // few bodies. This is the most that V8 would choose by itself.
  setFlagsFromString('--heap-growing-percent=300');
}
