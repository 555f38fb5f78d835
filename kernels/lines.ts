// The entry of the line-protocol kernel; src/formats/line-kernel.ts is its other side. It reads a run of lines that are
// laid out like one the full decoder has accepted, and stops at the first about which it has any doubt.
import { equalSpans, findByte, forgetKeys, numberKey } from './spans';

const RUN_LINES: u32 = 1024;
export const RUN_FIELDS: u32 = 128;
export const HEAP_BYTES: u32 = 1 << 18;

const NUMBER: u32 = 0;
const STRING: u32 = 1;
/** As in src/codec/cells.ts. */
const CELL_SPAN: f64 = 4_194_304;
const EXACT_DIGITS: usize = 15;
const MAX_TIME: u64 = 8_000_000_000_000_000;
const TEN_TO = memory.data<f64>([1, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15]);

/** In: for each field, where in the text its `name=` was spelled, the length of that, and its type (u32, one spare). */
export const LAYOUT = memory.data(RUN_FIELDS * 16, 16);
/** Out, for each line: where it starts, and one more for the run's end (u32); its key (u32); its time (f64). */
export const STARTS = memory.data((RUN_LINES + 1) * 4, 16);
export const KEYS = memory.data(RUN_LINES * 4, 16);
export const TIMES = memory.data(RUN_LINES * 8, 16);
/** Out: one column after another (f64). They are a cache line more than a power of two apart, so as not to collide. */
export const COLUMN_STRIDE: u32 = RUN_LINES + 8;
export const COLUMNS = memory.data(RUN_FIELDS * COLUMN_STRIDE * 8, 16);
/** Out: the strings, which the columns hold cells of. */
export const HEAP = memory.data(HEAP_BYTES + 16, 16);

/** What the last number or string that was read comes to. */
let parsed: f64 = 0;
let heapLength: u32 = 0;

/** The text lies after everything else. */
export function startText(seed: u32): usize {
  forgetKeys(seed);
  return __heap_base;
}

/** Returns the count of lines read. `shift` is the power of ten that gives microseconds, or 1 to judge by size. */
export function readRun(from: u32, to: u32, nameAt: u32, nameLength: u32, fields: u32, shift: i32): u32 {
  const text = __heap_base;
  const end = text + to;
  let at = text + from;
  let line: u32 = 0;
  heapLength = 0;
  for (let key = -1; line < RUN_LINES && at < end; line++) {
    store<u32>(STARTS + (line << 2), u32(at - text));
    const keyEnd = findByte(at, 0x21, 0, 0);
    const afterName = load<u8>(at + nameLength);
    const isOurs = equalSpans(at, text + nameAt, nameLength) && (afterName === 0x2c || afterName === 0x20);
    if (!isOurs || load<u8>(keyEnd) !== 0x20 || load<u8>(keyEnd - 1) === 0x5c) return line;
    const next = readFields(keyEnd + 1, end, fields, line);
    const lineEnd: usize = next === 0 ? 0 : readTime(next, shift);
    if (lineEnd === 0 || (key = numberKey(at, u32(keyEnd - at), key + 1)) < 0) return line;
    store<u32>(KEYS + (line << 2), key);
    store<f64>(TIMES + (line << 3), parsed);
    at = lineEnd;
  }
  store<u32>(STARTS + (line << 2), u32(at - text));
  return line;
}

// Each of these returns the address after what it read, or 0.

function readFields(start: usize, end: usize, fields: u32, line: u32): usize {
  let at = start;
  for (let field: u32 = 0; field < fields; field++) {
    const spelling = LAYOUT + (field << 4);
    const length = load<u32>(spelling, 4);
    if (at + length >= end || !equalSpans(at, __heap_base + load<u32>(spelling), length)) return 0;
    const type = load<u32>(spelling, 8);
    at =
      type === NUMBER ? readNumber(at + length) : type === STRING ? readString(at + length) : readBoolean(at + length);
    if (at === 0 || load<u8>(at++) !== (field + 1 < fields ? 0x2c : 0x20)) return 0;
    store<f64>(COLUMNS + ((field * COLUMN_STRIDE + line) << 3), parsed);
  }
  return at;
}

function readNumber(start: usize): usize {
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
  return at + usize(at === point && load<u8>(at) === 0x69);
}

function readString(start: usize): usize {
  const quote = findByte(start + 1, 0x20, 0x22, 0x5c);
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

/** Also steps over the end of the line. */
function readTime(start: usize, givenShift: i32): usize {
  let at = start;
  let epoch: u64 = 0;
  for (; areEightDigits(load<u64>(at)); at += 8) epoch = epoch * 100_000_000 + valueOfEightDigits(load<u64>(at));
  for (let digit: u32; (digit = u32(load<u8>(at)) - 0x30) < 10; at++) epoch = epoch * 10 + digit;
  const digits = at - start;
  if (digits === 0 || digits > 19 || load<u8>(start) === 0x30) return 0;
  const shift = givenShift !== 1 ? givenShift : digits <= 11 ? 6 : digits <= 14 ? 3 : digits <= 17 ? 0 : -3;
  if (shift < 0) epoch /= 1000;
  parsed = f64(i64(epoch & i64.MAX_VALUE)) * load<f64>(TEN_TO + (max(shift, 0) << 3));
  if (load<u8>(at) === 0x0d) at++;
  return epoch < MAX_TIME && parsed < f64(MAX_TIME) && load<u8>(at) === 0x0a ? at + 1 : 0;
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
