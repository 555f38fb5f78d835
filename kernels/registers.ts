// The registers of a HyperLogLog, 16 at a time. src/sketch/registers.ts has the layout of a list.
import { ENCODED } from './cursor';
import { SYMBOLS } from './symbols';

const COUNT: u32 = 1 << 14;
const LONGEST_GAP: u32 = 31;
const HIGHEST_INLINE_RANK: u32 = 7;

export const REGISTERS = memory.data(COUNT, 16);

/** Raises each of REGISTERS to the symbol in its place. */
export function raiseToSymbols(): void {
  for (let i: u32 = 0; i < COUNT; i += 16)
    v128.store(REGISTERS + i, i8x16.max_u(v128.load(REGISTERS + i), v128.load(SYMBOLS + i)));
}

/** From SYMBOLS to ENCODED. Returns the length, or -1 once it is past `limit`. */
export function listRegisters(limit: u32): i32 {
  let at = ENCODED;
  for (let first: u32 = 0, next: u32 = 0; first < COUNT; first += 64) {
    if (at - ENCODED > limit) return -1;
    for (let used = usedAmong(first); used !== 0; used &= used - 1) {
      const register = first + u32(ctz(used));
      const rank = u32(load<u8>(SYMBOLS + register));
      let gap = register - next;
      for (; gap >= LONGEST_GAP; gap -= LONGEST_GAP) store<u8>(at++, LONGEST_GAP << 3);
      store<u16>(at, (gap << 3) | (rank > HIGHEST_INLINE_RANK ? rank << 8 : rank));
      at += 1 + usize(rank > HIGHEST_INLINE_RANK);
      next = register + 1;
    }
  }
  return i32(at - ENCODED);
}

/** A bit for each of 64 registers. */
function usedAmong(first: u32): u64 {
  let used: u64 = 0;
  for (let i: u32 = 0; i < 64; i += 16)
    used |= u64(i8x16.bitmask(i8x16.ne(v128.load(SYMBOLS + first + i), i8x16.splat(0)))) << i;
  return used;
}
