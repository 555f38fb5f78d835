/**
 * BBHash, a minimal perfect hash. At each level the keys that hash to a bit of their own set it, and the rest go on to
 * the next level. A key's number is the count of set bits before its own. Bits lie in lines of 64 bytes,
 *
 *   set bits before this line (uint32) | 480 bits
 *
 * so that trying a level is one small read.
 */
import { countBits } from '../codec/bits.js';
import { viewOf } from '../codec/bytes.js';
import { scramble } from './tokenizer.js';

export const LINE_BYTES = 64;
const LINE_WORDS = LINE_BYTES / 4;
const LINE_BITS = 32 * (LINE_WORDS - 1);
/** Bits a key at each level. At 1.5 the whole takes about 3.1 bits a key, and a look-up tries two levels. */
const GAMMA = 1.5;

/** A key's bit within a level of this many lines. */
const bitOf = (key: number, level: number, lines: number): number => scramble(key, level + 1) % (lines * LINE_BITS);

export const lineOf = (key: number, level: number, lines: number): number =>
  Math.floor(bitOf(key, level, lines) / LINE_BITS);

/** The key's number, or -1 if its bit in this line of this level is not set. */
export function numberIn(line: Uint8Array, key: number, level: number, lines: number): number {
  const view = viewOf(line);
  const bit = bitOf(key, level, lines) % LINE_BITS;
  const own = view.getInt32(4 + 4 * (bit >>> 5), true);
  if ((own & (1 << bit)) === 0) return -1;
  let number = view.getUint32(0, true) + countBits(own & ~(-1 << bit));
  for (let word = 0; word < bit >>> 5; word++) number += countBits(view.getInt32(4 + 4 * word, true));
  return number;
}

/** `keys` must differ. Gives each level's lines, and the index of the key that has each number. */
export function buildPerfectHash(keys: Uint32Array): { levels: Uint8Array[]; keyByNumber: Uint32Array } {
  const levels: Uint8Array[] = [];
  const keyByNumber = new Uint32Array(keys.length);
  let left = keys.map((_, index) => index);
  for (let numbered = 0; left.length > 0;) {
    const lines = Math.ceil((GAMMA * left.length) / LINE_BITS);
    const bits = left.map((index) => bitOf(keys[index], levels.length, lines));
    // The key's index plus one; -1 where two collide.
    const owners = new Int32Array(lines * LINE_BITS);
    bits.forEach((bit, place) => (owners[bit] = owners[bit] === 0 ? left[place] + 1 : -1));
    const words = new Int32Array(lines * LINE_WORDS);
    for (let bit = 0; bit < owners.length; bit++) {
      const line = LINE_WORDS * Math.floor(bit / LINE_BITS);
      if (bit % LINE_BITS === 0) words[line] = numbered;
      if (owners[bit] <= 0) continue;
      words[line + 1 + ((bit % LINE_BITS) >>> 5)] |= 1 << bit;
      keyByNumber[numbered++] = owners[bit] - 1;
    }
    levels.push(new Uint8Array(words.buffer));
    left = left.filter((_, place) => owners[bits[place]] < 0);
  }
  return { levels, keyByNumber };
}
