// The encoded bytes of one piece, and a place in them.

/** Values in one piece. src/codec/codec-kernel.ts reads this. */
export const PIECE_VALUES = 4096;
/** Room for the worst case of 8 bytes a value, its header, and loads that run past the end. */
export const ENCODED = memory.data(10 * PIECE_VALUES, 16);

let at: usize = ENCODED;

export function position(): usize {
  return at;
}

export function seek(address: usize): void {
  at = address;
}

export function writeByte(byte: u32): void {
  store<u8>(at++, byte);
}

export function readByte(): u32 {
  return load<u8>(at++);
}

/** LEB128 of the zigzag form. */
export function writeSigned(value: i64): void {
  let rest = u64((value << 1) ^ (value >> 63));
  for (; rest >= 0x80; rest >>= 7) writeByte(u32(rest) | 0x80);
  writeByte(u32(rest));
}

export function readSigned(): i64 {
  let zigzag: u64 = 0;
  for (let shift: u64 = 0, byte: u64 = 0x80; byte >= 0x80; shift += 7) {
    byte = readByte();
    zigzag |= (byte & 0x7f) << shift;
  }
  return i64(zigzag >> 1) ^ -i64(zigzag & 1);
}
