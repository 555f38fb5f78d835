// Searching, comparing and numbering spans of text, 16 bytes at a time. Loads may run that far past a span's end.

/** The most keys that are numbered for one text. */
export const MAX_KEYS: u32 = 1 << 17;
const MIN_SLOTS: u32 = 1 << 8;

/** For each key its address, length and hash (three u32, and one spare). */
const KEYS = memory.data(MAX_KEYS * 16, 16);
/** A key's number plus one, or zero if free (u32). At most a quarter are taken. */
const SLOTS = memory.data(MAX_KEYS * 4 * 4, 16);

let keyCount: u32 = 0;
let slotMask: u32 = 0;
let seed: u64 = 0;

/** The first byte from `start` on that is below `limit`, or is `a`, `b` or `c`. There must be one. */
export function findByte(start: usize, limit: u8, a: u8, b: u8, c: u8): usize {
  let at = start - 16;
  let found = 0;
  while (found === 0) {
    const bytes = v128.load((at += 16));
    const named = v128.or(i8x16.eq(bytes, i8x16.splat(a)), i8x16.eq(bytes, i8x16.splat(b)));
    found = i8x16.bitmask(
      v128.or(v128.or(i8x16.lt_u(bytes, i8x16.splat(limit)), i8x16.eq(bytes, i8x16.splat(c))), named),
    );
  }
  return at + ctz(found);
}

export function equalSpans(a: usize, b: usize, length: u32): bool {
  for (let done: u32 = 0; done < length; done += 16) {
    const differing = i8x16.bitmask(i8x16.ne(v128.load(a + done), v128.load(b + done)));
    if (differing !== 0) return done + ctz(differing) >= length;
  }
  return true;
}

export function forgetKeys(newSeed: u32): void {
  seed = newSeed;
  keyCount = 0;
  spreadKeys(MIN_SLOTS);
}

/** The key's number, after adding it if it is new; -1 if there is no room. `likely` is tried before any hashing. */
export function numberKey(start: usize, length: u32, likely: u32): i32 {
  if (likely < keyCount && isKey(likely, start, length)) return likely;
  const hash = hashSpan(start, length);
  let slot = hash & slotMask;
  for (let taken: u32; (taken = load<u32>(SLOTS + (slot << 2))) !== 0; slot = (slot + 1) & slotMask) {
    if (load<u32>(KEYS + ((taken - 1) << 4), 8) === hash && isKey(taken - 1, start, length)) return taken - 1;
  }
  if (keyCount === MAX_KEYS) return -1;
  const entry = KEYS + (keyCount++ << 4);
  store<u32>(entry, u32(start));
  store<u32>(entry, length, 4);
  store<u32>(entry, hash, 8);
  store<u32>(SLOTS + (slot << 2), keyCount);
  if (keyCount * 4 > slotMask + 1) spreadKeys(2 * (slotMask + 1));
  return keyCount - 1;
}

export function keyStart(key: u32): usize {
  return load<u32>(KEYS + (key << 4));
}

export function keyLength(key: u32): u32 {
  return load<u32>(KEYS + (key << 4), 4);
}

function isKey(key: u32, start: usize, length: u32): bool {
  const entry = KEYS + (key << 4);
  return load<u32>(entry, 4) === length && equalSpans(load<u32>(entry), start, length);
}

function hashSpan(start: usize, length: u32): u32 {
  let hash = seed + length;
  for (let done: u32 = 0; done < length; done += 8) {
    const excessBits = length - done < 8 ? 8 * (8 - (length - done)) : 0;
    hash = (hash ^ (load<u64>(start + done) << excessBits)) * 0x9e3779b97f4a7c15;
    hash ^= hash >> 32;
  }
  return u32((hash * 0x9e3779b97f4a7c15) >> 32);
}

function spreadKeys(slotCount: u32): void {
  slotMask = slotCount - 1;
  memory.fill(SLOTS, 0, slotCount << 2);
  for (let key: u32 = 0; key < keyCount; key++) {
    let slot = load<u32>(KEYS + (key << 4), 8) & slotMask;
    while (load<u32>(SLOTS + (slot << 2)) !== 0) slot = (slot + 1) & slotMask;
    store<u32>(SLOTS + (slot << 2), key + 1);
  }
}
