/** Hashes values as `hyperloglog-lite` does, with MurmurHash2, many at a time. */
import { toUtf8, viewOf } from '../codec/bytes.js';
import { cellEnd, cellStart, type Vector } from '../codec/cells.js';

/** The package's passes: one picks the register, one the rank, one more only if that gave zero. */
const REGISTER_SEED = 0;
const RANK_SEED = 8;
const FURTHER_RANK_SEED = 4;
const MULTIPLIER = 0x5bd1e995;

const hashes = new Int32Array(4096);
const ranks = new Uint8Array(hashes.length);
/** What `hashValues` found last. */
export const HASHED = { hashes, ranks };

/** Returns how many it hashed, which leaves out rows with no value and some repeats. A number counts as its shortest text. */
export function hashValues({ values, heap }: Vector, from: number, to: number): number {
  const view = heap && viewOf(heap);
  let count = 0;
  for (let row = from, previous = NaN; row < to; row++) {
    const value = values[row];
    if (value === previous || Number.isNaN(value)) continue;
    previous = value;
    if (view) hashBytes(view, cellStart(value), cellEnd(value), count++);
    else hashText(String(value), count++);
  }
  return count;
}

function hashText(text: string, place: number): void {
  const bytes = toUtf8(text);
  hashBytes(viewOf(bytes), 0, bytes.length, place);
}

function hashBytes(view: DataView, start: number, end: number, place: number): void {
  hashes[place] = murmur2(view, start, end, REGISTER_SEED);
  const bits = murmur2(view, start, end, RANK_SEED);
  ranks[place] =
    1 + (bits === 0 ? 32 + trailingZeros(murmur2(view, start, end, FURTHER_RANK_SEED)) : trailingZeros(bits));
}

function murmur2(view: DataView, start: number, end: number, seed: number): number {
  let hash = seed ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const mixed = Math.imul(view.getInt32(at, true), MULTIPLIER);
    hash = Math.imul(hash, MULTIPLIER) ^ Math.imul(mixed ^ (mixed >>> 24), MULTIPLIER);
  }
  if (at < end) hash = Math.imul(hash ^ tailOf(view, at, end), MULTIPLIER);
  hash = Math.imul(hash ^ (hash >>> 13), MULTIPLIER);
  return hash ^ (hash >>> 15);
}

/** The last one to three bytes: the top of the word that ends with them, if there is one. */
function tailOf(view: DataView, at: number, end: number): number {
  if (end >= 4) return view.getInt32(end - 4, true) >>> (32 - 8 * (end - at));
  let tail = 0;
  for (let byte = at; byte < end; byte++) tail |= view.getUint8(byte) << (8 * (byte - at));
  return tail;
}

const trailingZeros = (word: number): number => (word === 0 ? 32 : 31 - Math.clz32(word & -word));
