/** Hashes values as `hyperloglog-lite` does, many at a time. */
import { toUtf8 } from '../codec/bytes.js';
import { cellEnd, cellStart, type Vector } from '../codec/cells.js';
import { finishMurmur, mixMurmur, murmur2, tailOfMurmur } from './murmur2.js';

/** The package's passes: one picks the register, one the rank, one more only if that gave zero. */
const REGISTER_SEED = 0;
const RANK_SEED = 8;
const FURTHER_RANK_SEED = 4;

export const HASHED_VALUES = 4096;
/** What `hashValues` found last. */
export const hashes = new Int32Array(HASHED_VALUES);
export const ranks = new Uint8Array(HASHED_VALUES);

/** Returns how many it hashed, which leaves out rows with no value and some repeats. A number counts as its shortest text. */
export function hashValues({ values, heap }: Vector, from: number, to: number): number {
  let count = 0;
  for (let row = from, previous = NaN; row < to; row++) {
    const value = values[row];
    if (value === previous || Number.isNaN(value)) continue;
    previous = value;
    if (heap) hashBytes(heap, cellStart(value), cellEnd(value), count++);
    else hashText(String(value), count++);
  }
  return count;
}

function hashText(text: string, place: number): void {
  const bytes = toUtf8(text);
  hashBytes(bytes, 0, bytes.length, place);
}

/** The first two passes share one reading of the bytes. */
function hashBytes(bytes: Uint8Array, start: number, end: number, place: number): void {
  let register = REGISTER_SEED ^ (end - start);
  let rank = RANK_SEED ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const word = bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
    register = mixMurmur(register, word);
    rank = mixMurmur(rank, word);
  }
  const tail = tailOfMurmur(bytes, at, end);
  hashes[place] = finishMurmur(register, tail);
  const bits = finishMurmur(rank, tail);
  ranks[place] =
    1 + (bits === 0 ? 32 + trailingZeros(murmur2(bytes, start, end, FURTHER_RANK_SEED)) : trailingZeros(bits));
}

const trailingZeros = (word: number): number => (word === 0 ? 32 : 31 - Math.clz32(word & -word));
