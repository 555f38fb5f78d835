// Reading one value of a line. Each reader returns the address after what it read, or 0.
import { HEAP, HEAP_BYTES, NUMBER, STRING } from './run';
import { findByte } from './spans';

/** As in src/codec/cells.ts. */
const CELL_SPAN: f64 = 4_194_304;
const EXACT_DIGITS: usize = 15;
const MAX_TIME: u64 = 8_000_000_000_000_000;
const TEN_TO = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15]);

/** What the last value that was read comes to. */
export let parsed: f64 = 0;
let heapLength: u32 = 0;

export function emptyHeap(): void {
  heapLength = 0;
}

/** `takesSuffix` allows the `i` of line protocol after an integer. */
export function readField(type: u32, start: usize, takesSuffix: bool): usize {
  return type === NUMBER ? readNumber(start, takesSuffix) : type === STRING ? readString(start) : readBoolean(start);
}

function readNumber(start: usize, takesSuffix: bool): usize {
  const isNegative = load<u8>(start) === 0x2d;
  const first = start + usize(isNegative);
  let at = first;
  let mantissa: u64 = 0;
  let digit: u32;
  for (; (digit = u32(load<u8>(at)) - 0x30) < 10; at++) mantissa = mantissa * 10 + digit;
  const point = at;
  if (load<u8>(at) === 0x2e) for (at++; (digit = u32(load<u8>(at)) - 0x30) < 10; at++) mantissa = mantissa * 10 + digit;
  if (point === first || at - first > EXACT_DIGITS || (isNegative && mantissa === 0)) return 0;
  const size = at === point ? f64(i64(mantissa)) : f64(i64(mantissa)) / load<f64>(TEN_TO + ((at - point - 1) << 3));
  parsed = isNegative ? -size : size;
  return at + usize(takesSuffix && at === point && load<u8>(at) === 0x69);
}

function readString(start: usize): usize {
  const quote = findByte(start + 1, 0x20, 0x22, 0x5c, 0x5c);
  const length = u32(quote - start - 1);
  if (load<u8>(start) !== 0x22 || load<u8>(quote) !== 0x22 || heapLength + length > HEAP_BYTES) return 0;
  for (let done: u32 = 0; done < length; done += 16) v128.store(HEAP + heapLength + done, v128.load(start + 1 + done));
  parsed = f64(heapLength) * CELL_SPAN + f64(length);
  heapLength += length;
  return quote + 1;
}

function readBoolean(start: usize): usize {
  // "true", and "fals" with its "e".
  const isTrue = load<u32>(start) === 0x65757274;
  parsed = isTrue ? 1 : 0;
  return isTrue ? start + 4 : load<u32>(start) === 0x736c6166 && load<u8>(start + 4) === 0x65 ? start + 5 : 0;
}

/** `givenShift` is the power of ten that gives microseconds, or 1 to judge by size. */
export function readEpoch(start: usize, givenShift: i32): usize {
  let at = start;
  let epoch: u64 = 0;
  for (; areEightDigits(load<u64>(at)); at += 8) epoch = epoch * 100_000_000 + valueOfEightDigits(load<u64>(at));
  for (let digit: u32; (digit = u32(load<u8>(at)) - 0x30) < 10; at++) epoch = epoch * 10 + digit;
  const digits = at - start;
  if (digits === 0 || digits > 19 || load<u8>(start) === 0x30) return 0;
  const shift = givenShift !== 1 ? givenShift : digits <= 11 ? 6 : digits <= 14 ? 3 : digits <= 17 ? 0 : -3;
  if (shift < 0) epoch /= 1000;
  parsed = f64(i64(epoch & i64.MAX_VALUE)) * load<f64>(TEN_TO + (max(shift, 0) << 3));
  return epoch < MAX_TIME && parsed < f64(MAX_TIME) ? at : 0;
}

/** A time of day like 10:30:15.250Z, in microseconds. */
export function readClock(start: usize): usize {
  const hours = twoDigits(start);
  const minutes = twoDigits(start + 3);
  const seconds = twoDigits(start + 6);
  if (hours > 23 || minutes > 59 || seconds > 59 || load<u8>(start + 2) !== 0x3a || load<u8>(start + 5) !== 0x3a)
    return 0;
  let at = start + 8;
  let microseconds: u32 = 0;
  if (load<u8>(at) === 0x2e) {
    let unit: u32 = 100_000;
    for (let digit: u32; (digit = u32(load<u8>(++at)) - 0x30) < 10; unit /= 10) microseconds += digit * unit;
    if (at === start + 9) return 0;
  }
  parsed = f64((hours * 60 + minutes) * 60 + seconds) * 1e6 + f64(microseconds);
  return load<u8>(at) === 0x5a ? at + 1 : 0;
}

/** Above 99 if they are not digits. */
function twoDigits(at: usize): u32 {
  const tens = u32(load<u8>(at)) - 0x30;
  const ones = u32(load<u8>(at + 1)) - 0x30;
  return tens < 10 && ones < 10 ? tens * 10 + ones : 100;
}

function areEightDigits(bytes: u64): bool {
  return (((bytes + 0x4646464646464646) | (bytes - 0x3030303030303030)) & 0x8080808080808080) === 0;
}

/** Joins neighbours three times over: digits to pairs, pairs to fours, fours to the eight. */
function valueOfEightDigits(bytes: u64): u64 {
  const digits = bytes - 0x3030303030303030;
  const pairs = (digits * 10 + (digits >> 8)) & 0x00ff00ff00ff00ff;
  const fours = (pairs * 100 + (pairs >> 16)) & 0x0000ffff0000ffff;
  return (fours * 10_000 + (fours >> 32)) & 0xffffffff;
}
