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
/** A bit for each byte of TEXT. */
const RUN_STARTS = memory.data((TEXT_BYTES >> 3) + 32, 8);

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

/** Runs of up to 7 bytes whose grams have been given since `forget`, as their very bytes (u64). */
const SPLIT_SLOTS: u32 = 1 << 12;
const SPLIT = memory.data(SPLIT_SLOTS * 8, 16);

let output: usize = 0;

/** The fingerprints (i32) are put after everything else. */
export function outputStart(): usize {
  return __heap_base;
}

/** How many fingerprints have been given since the last call. */
export function takeOutput(): u32 {
  const count = u32(output - __heap_base) >> 2;
  output = __heap_base;
  return count;
}

export function forget(): void {
  memory.fill(SEEN, 0, SEEN_SLOTS * 4);
  memory.fill(SPLIT, 0, SPLIT_SLOTS * 8);
  output = __heap_base;
}

/** Lowers the case of TEXT's ASCII, and marks where its runs start. */
export function prepare(length: u32): void {
  for (let done: u32 = 0, words = 0, foreign = 0; done < length; done += 16) {
    const bytes = v128.load(TEXT + done);
    const letters = i8x16.lt_u(i8x16.sub(v128.or(bytes, i8x16.splat(0x20)), i8x16.splat(0x61)), i8x16.splat(26));
    const digits = i8x16.lt_u(i8x16.sub(bytes, i8x16.splat(0x30)), i8x16.splat(10));
    v128.store(TEXT + done, v128.or(bytes, v128.and(letters, i8x16.splat(0x20))));
    // Each mask has the last bit of the one before as its lowest.
    words = (words >> 16) | (i8x16.bitmask(v128.or(letters, digits)) << 1);
    foreign = (foreign >> 16) | (i8x16.bitmask(bytes) << 1);
    store<u16>(RUN_STARTS + (done >> 3), (words ^ (words >> 1)) | (foreign ^ (foreign >> 1)));
  }
}

/** Whether a span of TEXT is ASCII with no escape character, and so needs no more than `prepare`. */
export function isPlain(from: u32, length: u32): bool {
  for (let done: u32 = 0; done < length; done += 16) {
    const bytes = v128.load(TEXT + from + done);
    const unusual = i8x16.bitmask(v128.or(bytes, i8x16.eq(bytes, i8x16.splat(0x1b))));
    if (unusual !== 0) return done + ctz(unusual) >= length;
  }
  return true;
}

/** Gives the tokens that any value must have which holds this span of TEXT between such edges. */
export function tokenize(from: u32, length: u32, leftEdge: u32, rightEdge: u32): void {
  const text = TEXT + from;
  const end = text + length;
  // The hashes of the whole word before the last joiner, and of the pair before it if both were joined by dots.
  let word: u64 = 0;
  let dottedPair: u64 = 0;
  let joiner: u32 = 0;
  for (let start = text, at = text; start < end; start = at) {
    const kind = u32(load<u8>(CLASSES + load<u8>(start)));
    at = runEnd(start, end);
    const hash = hashRun(start, u32(at - start));
    const needed = kind === WORD ? WORD_EDGE : VALUE_EDGE;
    const isWhole = (start > text || leftEdge >= needed) && (at < end || rightEdge >= needed);
    if (isWhole) emit(hash);
    const needsGrams = isNewRun(start, u32(at - start));

    if (kind === WORD) {
      const pair = isWhole && joiner !== 0 && word !== 0 ? joined(word, joiner, hash) : 0;
      if (pair !== 0) emit(pair);
      if (pair !== 0 && joiner === DOT && dottedPair !== 0) emit(joined(dottedPair, DOT, hash));
      dottedPair = joiner === DOT ? pair : 0;
      word = isWhole ? hash : 0;
      for (let gram = start; needsGrams && gram + 3 <= at; gram++) emitGram(gram, 3);
    } else {
      const bit = u32(load<u8>(start)) - 0x2d;
      joiner = at - start === 1 && bit < 64 && (JOINERS >> bit) & 1 ? bit + 0x2d : 0;
      if (joiner === 0) word = 0;
      if (needsGrams && kind === SYMBOLS) emitSymbolGrams(start, at);
      else if (needsGrams) emitCharacterPairs(start, at);
      if (joiner === DOT && start >= text + 2 && start + 2 < end && isDigit(start - 1) && isDigit(at))
        emitGram(start - 2, 5);
    }
  }
}

/** Most runs of a log have been there before. Only short ones are remembered, since those can be compared exactly. */
function isNewRun(start: usize, length: u32): bool {
  if (length > 7) return true;
  const run = (load<u64>(start) << (64 - 8 * length)) + length;
  const slot = SPLIT + (u32(((run ^ (run >> 32)) * 0x9e3779b97f4a7c15) >> 52) << 3);
  const isNew = load<u64>(slot) !== run;
  store<u64>(slot, run);
  return isNew;
}

function runEnd(start: usize, end: usize): usize {
  let bit = u32(start - TEXT) + 1;
  let ahead: u64;
  for (; (ahead = load<u64>(RUN_STARTS + (bit >> 3)) >> (bit & 7)) === 0 && TEXT + bit < end;) bit += 56;
  return min(TEXT + bit + u32(ctz(ahead)), end);
}

function hashRun(start: usize, length: u32): u64 {
  let hash = u64(length) * 0x100000001b3;
  for (let done: u32 = 0; done < length; done += 8) {
    hash = (hash ^ (load<u64>(start + done) << (64 - 8 * min<u32>(8, length - done)))) * 0x9e3779b97f4a7c15;
    hash ^= hash >> 29;
  }
  return hash;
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
