// Series keys as a batch holds them (see src/model/batch.ts), for tags whose number and length take a byte each.

const MAX_VALUE_BYTES: u32 = 127;
const MAX_KEY_BYTES: u32 = 2 + 128 * (2 + MAX_VALUE_BYTES) + 16;
const ROOM_BYTES: u32 = 1 << 23;

/** The keys that were kept, and after them the one being staged. */
export const STAGED_KEYS = memory.data(ROOM_BYTES + MAX_KEY_BYTES, 16);

export let keyAt: usize = STAGED_KEYS;
let keyEnd: usize = STAGED_KEYS;
let tagCount: u32 = 0;

export function forgetStagedKeys(): void {
  keyAt = STAGED_KEYS;
}

/** False if there is no room. */
export function beginKey(): bool {
  keyEnd = keyAt + 2;
  tagCount = 0;
  return keyAt < STAGED_KEYS + ROOM_BYTES;
}

/** False if the value is empty or long. */
export function addTag(tag: u32, start: usize, length: u32): bool {
  if (length === 0 || length > MAX_VALUE_BYTES) return false;
  store<u16>(keyEnd, tag | (length << 8));
  for (let done: u32 = 0; done < length; done += 16) v128.store(keyEnd + 2 + done, v128.load(start + done));
  keyEnd += 2 + length;
  tagCount++;
  return true;
}

/** Returns its length. The next key takes its place, unless it is kept. */
export function endKey(): u32 {
  store<u16>(keyAt, (tagCount & 0x7f) | 0x80 | ((tagCount >> 7) << 8));
  return u32(keyEnd - keyAt);
}

export function keepKey(): void {
  keyAt = keyEnd;
}
