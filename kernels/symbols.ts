// Huffman coding of plain bytes, for short strings:  the code (see huffman.ts) | bit stream
import { ENCODED, PIECE_VALUES, position, seek } from './cursor';
import { CODES, COUNTS, DECODING, readCode, setWord, wordAt, writeCode } from './huffman';

/** At ten bits each at worst, this many fit in ENCODED. */
export const PIECE_SYMBOLS = 7 * PIECE_VALUES;
export const SYMBOLS = memory.data(PIECE_SYMBOLS + 8);

/** From SYMBOLS to ENCODED. Returns the length. */
export function encodeSymbols(count: u32): u32 {
  memory.fill(COUNTS, 0, 256 * 4);
  for (let i: u32 = 0; i < count; i++) {
    const symbol = load<u8>(SYMBOLS + i);
    setWord(COUNTS, symbol, wordAt(COUNTS, symbol) + 1);
  }
  seek(ENCODED);
  writeCode();
  let at = position();
  let pending: u64 = 0;
  let pendingBits: u32 = 0;
  for (let i: u32 = 0; i < count;) {
    for (const end = min(count, i + 5); i < end; i++) {
      const code = wordAt(CODES, load<u8>(SYMBOLS + i));
      pending |= u64(code >> 8) << pendingBits;
      pendingBits += code & 0xff;
    }
    store<u64>(at, pending);
    at += pendingBits >> 3;
    pending >>= pendingBits & ~7;
    pendingBits &= 7;
  }
  return u32(at - ENCODED) + u32(pendingBits > 0);
}

/** From ENCODED to SYMBOLS, five from each load; so it may write four too many. */
export function decodeSymbols(count: u32): void {
  seek(ENCODED);
  const mask = readCode();
  const stream = position();
  for (let i: u32 = 0, bit: u32 = 0; i < count;) {
    let window = load<u64>(stream + (bit >> 3)) >> (bit & 7);
    for (const end = i + 5; i < end; i++) {
      const entry = wordAt(DECODING, u32(window) & mask);
      store<u8>(SYMBOLS + i, entry >> 8);
      window >>= entry & 0xff;
      bit += entry & 0xff;
    }
  }
}
