// One piece of safe integers whose range is under 2^52. Numbers in the headers are zigzag varints.
//
//   RUNS     first | (delta, repeats)…               a constant, a regular step with few breaks, or a short list
//   DELTAS   first | unit | entropy-coded deltas     values close to the one before
//   OFFSETS  minimum | unit | entropy-coded offsets  values independent of the one before
//
// `unit` is the greatest common divisor of the deltas, as 1000 is for times taken in milliseconds.
import { ENCODED, PIECE_VALUES, position, readByte, readSigned, seek, writeByte, writeSigned } from './cursor';
import { readEntropy, writeEntropy } from './entropy';

const RUNS: u32 = 0;
const DELTAS: u32 = 1;
const OFFSETS: u32 = 2;

/** A run costs about 24 bits and an entropy-coded value at least one; the code weighs about eight runs. */
const VALUES_PER_RUN: u32 = 24;
const FREE_RUNS: u32 = 8;
const SAMPLES: u32 = 128;

/** What goes in and comes out (f64). */
export const VALUES = memory.data(8 * PIECE_VALUES + 16, 16);
const RESIDUALS = memory.data(8 * PIECE_VALUES, 16);

export function valueAt(index: u32): f64 {
  return load<f64>(VALUES + (index << 3));
}

export function setValue(index: u32, value: f64): void {
  store<f64>(VALUES + (index << 3), value);
}

function deltaAt(index: u32): f64 {
  return valueAt(index) - valueAt(index - 1);
}

/** From VALUES to ENCODED. Returns the length. */
export function encodeIntegers(count: u32): u32 {
  seek(ENCODED);
  if (hasFewRuns(count)) writeRuns(count);
  else writeResiduals(count);
  return u32(position() - ENCODED);
}

function hasFewRuns(count: u32): bool {
  let runsLeft = FREE_RUNS + count / VALUES_PER_RUN;
  for (let i: u32 = 2; i < count && runsLeft > 0; i++) runsLeft -= u32(deltaAt(i) !== deltaAt(i - 1));
  return runsLeft > 0;
}

function writeRuns(count: u32): void {
  writeByte(RUNS);
  writeSigned(i64(valueAt(0)));
  for (let start: u32 = 1, end: u32 = 1; start < count; start = end) {
    while (end < count && deltaAt(end) === deltaAt(start)) end++;
    writeSigned(i64(deltaAt(start)));
    writeSigned(end - start);
  }
}

function writeResiduals(count: u32): void {
  const unit = commonUnit(count);
  let lowest = valueAt(0);
  for (let i: u32 = 1; i < count; i++) if (valueAt(i) < lowest) lowest = valueAt(i);
  const asDeltas = deltasAreShorter(count, lowest, unit);
  writeByte(asDeltas ? DELTAS : OFFSETS);
  writeSigned(i64(asDeltas ? valueAt(0) : lowest));
  writeSigned(i64(unit));
  const first = u32(asDeltas);
  for (let i = first; i < count; i++) {
    const residual = valueAt(i) - (asDeltas ? valueAt(i - 1) : lowest);
    store<i64>(RESIDUALS + (i << 3), i64(unit === 1 ? residual : residual / unit));
  }
  writeEntropy(RESIDUALS + (first << 3), count - first);
}

function commonUnit(count: u32): f64 {
  let unit: f64 = 0;
  for (let i: u32 = 1; i < count && unit !== 1; i++) {
    if (floor(deltaAt(i) / unit) * unit === deltaAt(i)) continue;
    let divisor = i64(unit);
    for (let rest = abs(i64(deltaAt(i))); rest !== 0;) {
      const remainder = divisor % rest;
      divisor = rest;
      rest = remainder;
    }
    unit = f64(divisor);
  }
  return unit;
}

/** Compares bit lengths on a sample. A delta pays one more bit, for its sign. */
function deltasAreShorter(count: u32, lowest: f64, unit: f64): bool {
  let savedBits: i64 = 0;
  for (let i: u32 = 1; i < count; i += 1 + count / SAMPLES) {
    // The high bits of a double are its logarithm, near enough.
    savedBits += (reinterpret<i64>(valueAt(i) - lowest + unit) - reinterpret<i64>(2 * abs(deltaAt(i)) + unit)) >> 40;
  }
  return savedBits > 0;
}

/** From ENCODED to VALUES. */
export function decodeIntegers(count: u32): void {
  seek(ENCODED);
  const mode = readByte();
  let value = readSigned();
  setValue(0, f64(value));
  if (mode === RUNS) {
    for (let i: u32 = 1; i < count;) {
      const delta = readSigned();
      for (const end = min(count, i + u32(readSigned())); i < end; i++) setValue(i, f64((value += delta)));
    }
    return;
  }
  const unit = readSigned();
  if (mode === DELTAS) {
    readEntropy(RESIDUALS + 8, count - 1);
    for (let i: u32 = 1; i < count; i++) setValue(i, f64((value += load<i64>(RESIDUALS + (i << 3)) * unit)));
  } else {
    readEntropy(RESIDUALS, count);
    for (let i: u32 = 0; i < count; i++) setValue(i, f64(value + load<i64>(RESIDUALS + (i << 3)) * unit));
  }
}
