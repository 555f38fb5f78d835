const MULTIPLIER = 0x5bd1e995;
const NO_TAIL = -1;

/** MurmurHash2, 32 bits, as a signed integer. */
export function murmur2(bytes: Uint8Array, start: number, end: number, seed: number): number {
  let hash = seed ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4)
    hash = mixMurmur(hash, bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24));
  return finishMurmur(hash, tailOfMurmur(bytes, at, end));
}

export function mixMurmur(hash: number, word: number): number {
  const mixed = Math.imul(word, MULTIPLIER);
  return Math.imul(hash, MULTIPLIER) ^ Math.imul(mixed ^ (mixed >>> 24), MULTIPLIER);
}

/** The up to three bytes that follow the last word. */
export function tailOfMurmur(bytes: Uint8Array, at: number, end: number): number {
  if (at === end) return NO_TAIL;
  return bytes[at] | (at + 1 < end ? bytes[at + 1] << 8 : 0) | (at + 2 < end ? bytes[at + 2] << 16 : 0);
}

export function finishMurmur(hash: number, tail: number): number {
  const whole = tail === NO_TAIL ? hash : Math.imul(hash ^ tail, MULTIPLIER);
  const mixed = Math.imul(whole ^ (whole >>> 13), MULTIPLIER);
  return mixed ^ (mixed >>> 15);
}
