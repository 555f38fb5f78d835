// Entropy coding of signed integers below 2^52 in size. Each falls in a class: sizes under 8 have one each, larger
// ones share a class with those of the same sign, bit length and second-highest bit. The class is Huffman-coded and
// the place within it follows as plain bits, so an outlier costs only its own bits.
//
//   the code (see huffman.ts) | bit stream
import { PIECE_VALUES, position, seek } from './cursor';
import { CODES, COUNTS, DECODING, readCode, setWord, wordAt, writeCode } from './huffman';

const DIRECT_SIZES = 8;
const SIZE_CLASSES = DIRECT_SIZES + (52 - 3) * 2;
const ZERO_CLASS = SIZE_CLASSES - 1;
/** A 64-bit load at any bit position yields 57 bits. */
const WINDOW_BITS = 56;

const LOWEST_OF_CLASS = memory.data(256 * 8, 8);
const EXTRA_BITS = memory.data(256);
const CLASSES = memory.data(PIECE_VALUES);

for (let size = 0; size < SIZE_CLASSES; size++) {
  const extraBits = size < DIRECT_SIZES ? 0 : (size - 4) >> 1;
  const lowest = size < DIRECT_SIZES ? i64(size) : i64(2 + (size & 1)) << extraBits;
  store<u8>(EXTRA_BITS + ZERO_CLASS - size, extraBits);
  store<u8>(EXTRA_BITS + ZERO_CLASS + size, extraBits);
  store<i64>(LOWEST_OF_CLASS + ((ZERO_CLASS - size) << 3), -(lowest + (i64(1) << extraBits) - 1));
  store<i64>(LOWEST_OF_CLASS + ((ZERO_CLASS + size) << 3), lowest);
}

function classOf(value: i64): i32 {
  const sign = value >> 63;
  const size = (value ^ sign) - sign;
  const extraBits = 62 - i32(clz(size | DIRECT_SIZES));
  const sizeClass = select(i32(size), 2 * extraBits + 2 + i32(size >> extraBits), size < DIRECT_SIZES);
  return ZERO_CLASS + (sizeClass ^ i32(sign)) - i32(sign);
}

/** `values` points at i64. */
export function writeEntropy(values: usize, count: u32): void {
  memory.fill(COUNTS, 0, 256 * 4);
  for (let i: u32 = 0; i < count; i++) {
    const symbol = classOf(load<i64>(values + (i << 3)));
    store<u8>(CLASSES + i, symbol);
    setWord(COUNTS, symbol, wordAt(COUNTS, symbol) + 1);
  }
  writeCode();

  let at = position();
  let pending: u64 = 0;
  let pendingBits: u32 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const symbol = u32(load<u8>(CLASSES + i));
    const code = wordAt(CODES, symbol);
    const extraBits = u32(load<u8>(EXTRA_BITS + symbol));
    pending |= u64(code >> 8) << pendingBits;
    pendingBits += code & 0xff;
    if (pendingBits + extraBits > u32(WINDOW_BITS)) {
      store<u64>(at, pending);
      at += pendingBits >> 3;
      pending >>= pendingBits & ~7;
      pendingBits &= 7;
    }
    pending |= u64(load<i64>(values + (i << 3)) - load<i64>(LOWEST_OF_CLASS + (symbol << 3))) << pendingBits;
    pendingBits += extraBits;
    store<u64>(at, pending);
    at += pendingBits >> 3;
    pending >>= pendingBits & ~7;
    pendingBits &= 7;
  }
  seek(at + u32(pendingBits > 0));
}

/** Fills `values` with i64. Nothing may follow the stream. */
export function readEntropy(values: usize, count: u32): void {
  const mask = readCode();
  // Each entry gains the length of code and extra bits together, which is all that the next value must wait for.
  for (let index: u32 = 0; index <= mask; index++) {
    const entry = wordAt(DECODING, index) & 0xffff;
    setWord(DECODING, index, (entry << 8) | ((entry & 0xff) + load<u8>(EXTRA_BITS + (entry >> 8))));
  }
  const stream = position();
  let window = load<u64>(stream);
  for (let i: u32 = 0, bit: u32 = 0; i < count; i++) {
    const entry = wordAt(DECODING, u32(window) & mask);
    const allBits = entry & 0xff;
    const codeBits = (entry >> 8) & 0xff;
    const extra = load<u64>(stream + ((bit + codeBits) >> 3)) >> ((bit + codeBits) & 7);
    const lowest = load<i64>(LOWEST_OF_CLASS + ((entry >> 16) << 3));
    store<i64>(values + (i << 3), lowest + (extra & ((u64(1) << (allBits - codeBits)) - 1)));
    // The next code is taken from a load that did not have to wait for this one's length.
    window = (load<u64>(stream + (bit >> 3)) >> (bit & 7)) >> allBits;
    bit += allBits;
    if (allBits > u32(WINDOW_BITS - 10)) window = load<u64>(stream + (bit >> 3)) >> (bit & 7);
  }
}
