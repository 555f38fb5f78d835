// The entry of the token kernel; src/copr/tokenizer.ts is its other side. Text is cut into runs of ASCII letters and
// digits (words), of other ASCII (symbols), and of everything else. These are the tokens, which are part of the format:
//
//   1-3  every run, whole                        6  the 3-grams of a word
//   4    two words joined by one of . : _ - / @  7  the 1-, 2- and 3-grams of a run of symbols
//   5    three words joined by dots              8  the 2-grams, by character, of a run beyond ASCII
//
// Beyond COPR's eight: the 5 bytes around a dot between two digits, which makes part of an address selective.

export const TEXT_BYTES: u32 = 8 << 20;
export const TEXT = memory.data(TEXT_BYTES + 16, 16);

/** Remembers most fingerprints given out since `forget`. One that is given twice does no harm. */
const SEEN_SLOTS: u32 = 1 << 15;
const SEEN = memory.data(SEEN_SLOTS * 4, 16);

const WORD: u32 = 0;
const SYMBOLS: u32 = 1;
const FOREIGN: u32 = 2;
const CLASSES = memory.data(256);
for (let byte: u32 = 0; byte < 256; byte++) {
  const isWord = byte - 0x30 < 10 || byte - 0x61 < 26;
  store<u8>(CLASSES + byte, isWord ? WORD : byte < 0x80 ? SYMBOLS : FOREIGN);
}

/** What is known to lie beyond an end of the text: 0 for nothing, no letter or digit, or nothing at all. */
const WORD_EDGE: u32 = 1;
const VALUE_EDGE: u32 = 2;

const DOT: u32 = 0x2e;
/** As bits, counted from "-". */
const JOINERS: u64 = 0b111 | (1 << (0x3a - 0x2d)) | (1 << (0x40 - 0x2d)) | (u64(1) << (0x5f - 0x2d));

let output: usize = 0;

/** The fingerprints (u32) are put after everything else. */
export function outputStart(): usize {
  return __heap_base;
}

export function forget(): void {
  memory.fill(SEEN, 0, SEEN_SLOTS * 4);
}

/** Lowers the case of TEXT. Returns whether that was all it needs: it is ASCII, with no escape character. */
export function lowerAscii(length: u32): bool {
  v128.store(TEXT + length, i8x16.splat(0));
  let unusual = i8x16.splat(0);
  for (let at = TEXT; at < TEXT + length; at += 16) {
    const bytes = v128.load(at);
    const isUpper = i8x16.lt_u(i8x16.sub(bytes, i8x16.splat(0x41)), i8x16.splat(26));
    v128.store(at, v128.or(bytes, v128.and(isUpper, i8x16.splat(0x20))));
    unusual = v128.or(unusual, v128.or(bytes, i8x16.eq(bytes, i8x16.splat(0x1b))));
  }
  return i8x16.bitmask(unusual) === 0;
}

/** The tokens that any value holding TEXT between such edges must have. Returns how many fingerprints it gave. */
export function tokenize(length: u32, leftEdge: u32, rightEdge: u32): u32 {
  output = __heap_base;
  const end = TEXT + length;
  // The hashes of the whole word before the last joiner, and of the pair before it if both were joined by dots.
  let word: u64 = 0;
  let dottedPair: u64 = 0;
  let joiner: u32 = 0;
  for (let start = TEXT, at = TEXT; start < end; start = at) {
    const kind = u32(load<u8>(CLASSES + load<u8>(start)));
    let hash: u64 = 1;
    do hash = (hash ^ load<u8>(at++)) * 0x100000001b3;
    while (at < end && load<u8>(CLASSES + load<u8>(at)) === kind);
    const needed = kind === WORD ? WORD_EDGE : VALUE_EDGE;
    const isWhole = (start > TEXT || leftEdge >= needed) && (at < end || rightEdge >= needed);
    if (isWhole) emit(hash);

    if (kind === WORD) {
      const pair = isWhole && joiner !== 0 && word !== 0 ? joined(word, joiner, hash) : 0;
      if (pair !== 0) emit(pair);
      if (pair !== 0 && joiner === DOT && dottedPair !== 0) emit(joined(dottedPair, DOT, hash));
      dottedPair = joiner === DOT ? pair : 0;
      word = isWhole ? hash : 0;
      for (let gram = start; gram + 3 <= at; gram++) emitGram(gram, 3);
    } else {
      const bit = u32(load<u8>(start)) - 0x2d;
      joiner = at - start === 1 && bit < 64 && (JOINERS >> bit) & 1 ? bit + 0x2d : 0;
      if (joiner === 0) word = 0;
      if (kind === SYMBOLS) emitSymbolGrams(start, at);
      else emitCharacterPairs(start, at);
      if (joiner === DOT && start >= TEXT + 2 && start + 2 < end && isDigit(start - 1) && isDigit(at))
        emitGram(start - 2, 5);
    }
  }
  return u32(output - __heap_base) >> 2;
}

function isDigit(at: usize): bool {
  return u32(load<u8>(at)) - 0x30 < 10;
}

function joined(left: u64, joiner: u32, right: u64): u64 {
  return ((rotl(left, 23) + joiner) * 0x9e3779b97f4a7c15 + right) | 1;
}

function emitSymbolGrams(start: usize, end: usize): void {
  for (let at = start; at < end; at++) {
    for (let length: u32 = 1; length <= 3 && at + length <= end; length++) emitGram(at, length);
  }
}

function emitCharacterPairs(start: usize, end: usize): void {
  for (let at = start, next = start + characterBytes(start); next < end; next += characterBytes(next)) {
    emitGram(at, u32(next - at) + characterBytes(next));
    at = next;
  }
}

function characterBytes(at: usize): u32 {
  return load<u8>(at) < 0xe0 ? 2 : load<u8>(at) < 0xf0 ? 3 : 4;
}

/** Up to eight bytes. */
function emitGram(at: usize, length: u32): void {
  emit((load<u64>(at) << (64 - 8 * length)) + length);
}

function emit(hash: u64): void {
  const mixed = (hash ^ (hash >> 31)) * 0xd6e8feb86659fd93;
  const fingerprint = max<u32>(1, u32(((mixed ^ (mixed >> 32)) * 0xd6e8feb86659fd93) >> 32));
  const slot = SEEN + ((fingerprint & (SEEN_SLOTS - 1)) << 2);
  if (load<u32>(slot) === fingerprint) return;
  store<u32>(slot, fingerprint);
  store<u32>(output, fingerprint);
  output += 4;
}
