// Canonical Huffman codes over 256 symbols, read from the lowest bit first. A code is stored as
//
//   first symbol (byte) | last symbol (byte) | the code length of each in that range (a nibble each)
import { readByte, writeByte } from './cursor';

/** Keeps the decoding table small enough to rebuild for every piece. */
const MAX_CODE_BITS = 10;

/** How often each symbol occurs (u32). The caller fills it. */
export const COUNTS = memory.data(256 * 4, 16);
/** By symbol: code << 8 | length (u32). */
export const CODES = memory.data(256 * 4, 16);
/** By the next bits of a stream: symbol << 8 | length (u32). */
export const DECODING = memory.data(4 << MAX_CODE_BITS, 16);

const LENGTHS = memory.data(257);
/** count << 8 | symbol, ascending (u32). */
const LEAVES = memory.data(256 * 4, 4);
const WEIGHTS = memory.data(512 * 4, 4);
const PARENTS = memory.data(512 * 4, 4);
const DEPTHS = memory.data(512);
const NEXT_CODES = memory.data((MAX_CODE_BITS + 2) * 4, 4);

export function wordAt(array: usize, index: u32): u32 {
  return load<u32>(array + (index << 2));
}

export function setWord(array: usize, index: u32, word: u32): void {
  store<u32>(array + (index << 2), word);
}

/** Chooses a code for COUNTS, writes it, and fills CODES. */
export function writeCode(): void {
  const leafCount = sortLeaves();
  // Raising the rarest weights flattens the tree until it fits.
  for (let floor: u32 = 1; buildTree(leafCount, floor) > u32(MAX_CODE_BITS);) floor <<= 1;
  memory.fill(LENGTHS, 0, 257);
  let first: u32 = 255;
  let last: u32 = 0;
  for (let leaf: u32 = 0; leaf < leafCount; leaf++) {
    const symbol = wordAt(LEAVES, leaf) & 0xff;
    store<u8>(LENGTHS + symbol, max<u32>(1, load<u8>(DEPTHS + leaf)));
    first = min(first, symbol);
    last = max(last, symbol);
  }
  writeByte(first);
  writeByte(last);
  for (let symbol = first; symbol <= last; symbol += 2) {
    writeByte(load<u8>(LENGTHS + symbol) | (load<u8>(LENGTHS + symbol + 1) << 4));
  }
  assignCodes(first, last);
}

/** Reads a code and fills DECODING. Returns the mask that indexes it. */
export function readCode(): u32 {
  const first = readByte();
  const last = readByte();
  let longest: u32 = 0;
  for (let symbol = first; symbol <= last; symbol += 2) {
    const pair = readByte();
    store<u16>(LENGTHS + symbol, (pair & 0xf) | ((pair >> 4) << 8));
    longest = max(longest, max(pair & 0xf, pair >> 4));
  }
  assignCodes(first, last);
  for (let symbol = first; symbol <= last; symbol++) {
    const length = u32(load<u8>(LENGTHS + symbol));
    if (length === 0) continue;
    for (let index = wordAt(CODES, symbol) >> 8; index < u32(1) << longest; index += 1 << length) {
      setWord(DECODING, index, (symbol << 8) | length);
    }
  }
  return (1 << longest) - 1;
}

function sortLeaves(): u32 {
  let leafCount: u32 = 0;
  for (let symbol: u32 = 0; symbol < 256; symbol++) {
    if (wordAt(COUNTS, symbol) === 0) continue;
    const leaf = (wordAt(COUNTS, symbol) << 8) | symbol;
    let place = leafCount++;
    for (; place > 0 && wordAt(LEAVES, place - 1) > leaf; place--) setWord(LEAVES, place, wordAt(LEAVES, place - 1));
    setWord(LEAVES, place, leaf);
  }
  return leafCount;
}

/** The two-queue construction. Fills DEPTHS and returns the greatest. */
function buildTree(leafCount: u32, floor: u32): u32 {
  for (let leaf: u32 = 0; leaf < leafCount; leaf++) setWord(WEIGHTS, leaf, max(floor, wordAt(LEAVES, leaf) >> 8));
  const root: u32 = 2 * leafCount - 2;
  for (let node = leafCount, leaf: u32 = 0, branch = leafCount; node <= root; node++) {
    let weight: u32 = 0;
    for (let side = 0; side < 2; side++) {
      const takesLeaf = leaf < leafCount && (branch === node || wordAt(WEIGHTS, leaf) <= wordAt(WEIGHTS, branch));
      const child = takesLeaf ? leaf++ : branch++;
      weight += wordAt(WEIGHTS, child);
      setWord(PARENTS, child, node);
    }
    setWord(WEIGHTS, node, weight);
  }
  store<u8>(DEPTHS + root, 0);
  let deepest: u32 = 0;
  for (let node = i32(root) - 1; node >= 0; node--) {
    const depth = u32(load<u8>(DEPTHS + wordAt(PARENTS, node))) + 1;
    store<u8>(DEPTHS + node, depth);
    deepest = max(deepest, depth);
  }
  return deepest;
}

function assignCodes(first: u32, last: u32): void {
  memory.fill(NEXT_CODES, 0, (MAX_CODE_BITS + 2) * 4);
  for (let symbol = first; symbol <= last; symbol++) {
    const length = u32(load<u8>(LENGTHS + symbol));
    if (length > 0) setWord(NEXT_CODES, length + 1, wordAt(NEXT_CODES, length + 1) + 1);
  }
  for (let length: u32 = 2; length <= u32(MAX_CODE_BITS); length++) {
    setWord(NEXT_CODES, length, (wordAt(NEXT_CODES, length - 1) + wordAt(NEXT_CODES, length)) << 1);
  }
  for (let symbol = first; symbol <= last; symbol++) {
    const length = u32(load<u8>(LENGTHS + symbol));
    const code = wordAt(NEXT_CODES, length);
    setWord(NEXT_CODES, length, code + 1);
    let reversed: u32 = 0;
    for (let bit: u32 = 0; bit < length; bit++) reversed = (reversed << 1) | ((code >> bit) & 1);
    setWord(CODES, symbol, (reversed << 8) | length);
  }
}
