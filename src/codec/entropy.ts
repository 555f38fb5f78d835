/**
 * Entropy coding of signed integers below 2^52 in size. Each falls in a class: sizes under 8 have one each, larger
 * ones share a class with those of the same sign, bit length and second-highest bit. The class is Huffman-coded and
 * the place within it follows as plain bits. An outlier so costs only its own bits.
 *
 *   first class (byte) | class count (byte) | code lengths (a nibble each) | bit stream | 3 bytes of padding
 *
 * The padding lets the decoder always load 32 bits.
 */
import { withRoom } from './arrays.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { assignCodes, chooseCodeLengths, MAX_CODE_BITS } from './huffman.js';

const DIRECT_SIZES = 8;
const SIZE_CLASSES = DIRECT_SIZES + (52 - 3) * 2;
const ZERO_CLASS = SIZE_CLASSES - 1;
const CLASS_COUNT = 2 * SIZE_CLASSES - 1;
const PADDING_BYTES = 3;
/** A 32-bit load at any bit position yields 25 bits; this many are moved at a time. */
const PIECE_BITS = 24;

const LOWEST_OF_CLASS = new Float64Array(CLASS_COUNT);
const EXTRA_BITS = new Uint8Array(CLASS_COUNT);
for (let size = 0; size < SIZE_CLASSES; size++) {
  const extraBits = size < DIRECT_SIZES ? 0 : (size - 4) >>> 1;
  const lowest = size < DIRECT_SIZES ? size : (2 + (size & 1)) * 2 ** extraBits;
  EXTRA_BITS[ZERO_CLASS - size] = EXTRA_BITS[ZERO_CLASS + size] = extraBits;
  LOWEST_OF_CLASS[ZERO_CLASS - size] = -(lowest + 2 ** extraBits - 1);
  LOWEST_OF_CLASS[ZERO_CLASS + size] = lowest;
}

const counts = new Uint32Array(CLASS_COUNT);
const lengths = new Uint8Array(CLASS_COUNT + 1);
const codes = new Uint16Array(CLASS_COUNT);
/** By the next bits of the stream: class << 16 | extra bits << 8 | code length. */
const decodingTable = new Int32Array(1 << MAX_CODE_BITS);
let classes = new Uint8Array(0);

function sizeClassOf(size: number): number {
  if (size >= 2 ** 30) return sizeClassOf(Math.floor(size / 2 ** 24)) + 2 * 24;
  const extraBits = 30 - Math.clz32(size);
  return 2 * extraBits + 2 + (size >>> extraBits);
}

const SMALL = 1024;
const CLASS_OF_SMALL = Uint8Array.from({ length: 2 * SMALL }, (_, index) => {
  const value = index - SMALL;
  return Math.abs(value) < DIRECT_SIZES ? ZERO_CLASS + value : classOfLarge(value);
});

function classOfLarge(value: number): number {
  return value < 0 ? ZERO_CLASS - sizeClassOf(-value) : ZERO_CLASS + sizeClassOf(value);
}

export function encodeEntropy(out: ByteWriter, values: Float64Array, count: number): void {
  classes = withRoom(classes, count);
  classify(values, count, classes);
  chooseCodeLengths(counts, lengths);
  const first = lengths.findIndex((length) => length > 0);
  const end = lengths.findLastIndex((length) => length > 0) + 1;
  out.byte(first);
  out.byte(end - first);
  for (let symbol = first; symbol < end; symbol += 2) out.byte(lengths[symbol] | (lengths[symbol + 1] << 4));
  assignCodes(lengths, first, end, codes);
  out.reserve(count * 8 + 8);
  out.length = writeBits(out.view, out.length, values, classes, count);
  for (let i = 0; i < PADDING_BYTES; i++) out.byte(0);
}

function classify(values: Float64Array, count: number, into: Uint8Array): void {
  counts.fill(0);
  for (let i = 0; i < count; i++) {
    const value = values[i];
    const symbol = Math.abs(value) < SMALL ? CLASS_OF_SMALL[(value | 0) + SMALL] : classOfLarge(value);
    into[i] = symbol;
    counts[symbol]++;
  }
}

function writeBits(view: DataView, start: number, values: Float64Array, symbols: Uint8Array, count: number): number {
  let at = start;
  let pending = 0;
  let pendingBits = 0;
  for (let i = 0; i < count; i++) {
    const symbol = symbols[i];
    let extra = values[i] - LOWEST_OF_CLASS[symbol];
    let extraBits = EXTRA_BITS[symbol];
    let piece = codes[symbol];
    let pieceBits = lengths[symbol];
    if (pieceBits + extraBits <= PIECE_BITS) {
      piece |= extra << pieceBits;
      pieceBits += extraBits;
      extraBits = 0;
    }
    for (;;) {
      pending |= piece << pendingBits;
      pendingBits += pieceBits;
      view.setInt32(at, pending, true);
      at += pendingBits >>> 3;
      pending >>= pendingBits & ~7;
      pendingBits &= 7;
      if (extraBits === 0) break;
      const higher = Math.floor(extra / 2 ** PIECE_BITS);
      piece = (extra - higher * 2 ** PIECE_BITS) | 0;
      pieceBits = Math.min(extraBits, PIECE_BITS);
      extraBits -= pieceBits;
      extra = higher;
    }
  }
  view.setInt32(at, pending, true);
  return pendingBits > 0 ? at + 1 : at;
}

/** Fills `into` from index `from` to its end. */
export function decodeEntropy(input: ByteReader, into: Float64Array, from: number): void {
  const mask = readDecodingTable(input);
  const { view, position: start } = input;
  let bit = 0;
  for (let i = from; i < into.length; i++) {
    const word = view.getInt32(start + (bit >>> 3), true) >> (bit & 7);
    const entry = decodingTable[word & mask];
    const codeBits = entry & 0xff;
    const extraBits = (entry >> 8) & 0xff;
    const extra =
      codeBits + extraBits <= PIECE_BITS
        ? (word >> codeBits) & ((1 << extraBits) - 1)
        : readLongBits(view, start, bit + codeBits, extraBits);
    into[i] = LOWEST_OF_CLASS[entry >> 16] + extra;
    bit += codeBits + extraBits;
  }
  input.position = start + ((bit + 7) >>> 3) + PADDING_BYTES;
}

function readLongBits(view: DataView, start: number, firstBit: number, bitCount: number): number {
  let value = 0;
  let scale = 1;
  for (let bit = firstBit, left = bitCount; left > 0; bit += PIECE_BITS, left -= PIECE_BITS) {
    const word = view.getInt32(start + (bit >>> 3), true) >> (bit & 7);
    value += (word & ((1 << Math.min(left, PIECE_BITS)) - 1)) * scale;
    scale *= 2 ** PIECE_BITS;
  }
  return value;
}

/** Returns the mask that indexes the table. */
function readDecodingTable(input: ByteReader): number {
  const first = input.byte();
  const end = first + input.byte();
  let longest = 0;
  for (let symbol = first; symbol < end; symbol += 2) {
    const pair = input.byte();
    longest = Math.max(longest, (lengths[symbol] = pair & 0xf), (lengths[symbol + 1] = pair >>> 4));
  }
  assignCodes(lengths, first, end, codes);
  for (let symbol = first; symbol < end; symbol++) {
    const length = lengths[symbol];
    if (length === 0) continue;
    const entry = (symbol << 16) | (EXTRA_BITS[symbol] << 8) | length;
    for (let index = codes[symbol]; index < 1 << longest; index += 1 << length) decodingTable[index] = entry;
  }
  return (1 << longest) - 1;
}
