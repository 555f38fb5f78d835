// Between doubles and the integers that they are a power of ten apart from.
import { PIECE_VALUES } from './cursor';
import { setValue, valueAt, VALUES } from './integers';

const MAX_SAFE_INTEGER: f64 = 9007199254740991;
const MAX_RANGE: f64 = 4503599627370495;

/** The rows that `scaleUp` could not keep (u16). */
export const EXCEPTIONS = memory.data(2 * PIECE_VALUES, 2);

/**
 * Multiplies VALUES in place. One that a division would not give back bit for bit is an exception, and borrows its
 * neighbour's integer, which costs the least. Returns the count of those, or -1 if the integers lie too far apart.
 */
export function scaleUp(count: u32, power: f64): i32 {
  let exceptions: u32 = 0;
  let kept: f64 = 0;
  let lowest = f64.POSITIVE_INFINITY;
  let highest = f64.NEGATIVE_INFINITY;
  for (let row: u32 = 0; row < count; row++) {
    // Adding zero turns -0, which no integer stands for, into 0.
    const scaled = nearest(valueAt(row) * power) + 0.0;
    if (reinterpret<i64>(scaled / power) === reinterpret<i64>(valueAt(row)) && abs(scaled) <= MAX_SAFE_INTEGER) {
      kept = scaled;
      if (row === exceptions) for (let earlier: u32 = 0; earlier < row; earlier++) setValue(earlier, kept);
      if (kept < lowest) lowest = kept;
      if (kept > highest) highest = kept;
    } else {
      store<u16>(EXCEPTIONS + (exceptions++ << 1), row);
    }
    setValue(row, kept);
  }
  return highest - lowest <= MAX_RANGE ? exceptions : -1;
}

export function scaleDown(count: u32, power: f64): void {
  const powers = f64x2.splat(power);
  for (let at = VALUES; at < VALUES + (count << 3); at += 16) v128.store(at, f64x2.div(v128.load(at), powers));
}
