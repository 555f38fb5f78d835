/**
 * Safe integers whose range is under 2^52. The reader must know the count.
 *
 *   STEP     first | step                            a constant or a regular step
 *   RUNS     first | (delta, repeats)…               a regular step with a few breaks; also short lists
 *   DELTAS   first | unit | entropy-coded deltas     values close to the one before
 *   OFFSETS  minimum | unit | entropy-coded offsets  values independent of the one before
 *
 * `unit` is the greatest common divisor of the deltas, as 1000 is for times taken in milliseconds.
 */
import { extremes, greatestCommonDivisor, withRoom } from './arrays.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { decodeEntropy, encodeEntropy } from './entropy.js';

export const MAX_INTEGER_RANGE = 2 ** 52 - 1;

const STEP = 0;
const RUNS = 1;
const DELTAS = 2;
const OFFSETS = 3;

/** A run costs about 24 bits and an entropy-coded value at least one; the code table weighs about eight runs. */
const VALUES_PER_RUN = 24;
const FREE_RUNS = 8;
const SAMPLES = 128;

let residuals = new Float64Array(0);

export function encodeIntegers(out: ByteWriter, values: Float64Array): void {
  if (values.length === 0) return;
  const runLimit = FREE_RUNS + values.length / VALUES_PER_RUN;
  const runs = countDeltaRuns(values, runLimit);
  if (runs <= 1) {
    out.byte(STEP);
    out.signed(values[0]);
    out.signed(runs === 0 ? 0 : values[1] - values[0]);
  } else if (runs <= runLimit) {
    writeRuns(out, values);
  } else {
    writeResiduals(out, values);
  }
}

function countDeltaRuns(values: Float64Array, limit: number): number {
  let runs = 0;
  let previous = NaN;
  for (let i = 1; i < values.length && runs <= limit; i++) {
    const delta = values[i] - values[i - 1];
    if (delta !== previous) runs++;
    previous = delta;
  }
  return runs;
}

function writeRuns(out: ByteWriter, values: Float64Array): void {
  out.byte(RUNS);
  out.signed(values[0]);
  for (let start = 1, end = 1; start < values.length; start = end) {
    const delta = values[start] - values[start - 1];
    while (end < values.length && values[end] - values[end - 1] === delta) end++;
    out.signed(delta);
    out.varint(end - start);
  }
}

function writeResiduals(out: ByteWriter, values: Float64Array): void {
  const count = values.length;
  const unit = commonUnit(values);
  const { min } = extremes(values);
  const asDeltas = deltasAreShorter(values, min, unit);
  out.byte(asDeltas ? DELTAS : OFFSETS);
  out.signed(asDeltas ? values[0] : min);
  out.varint(unit);
  const coded = (residuals = withRoom(residuals, count));
  if (asDeltas) for (let i = 1; i < count; i++) coded[i - 1] = values[i] - values[i - 1];
  else for (let i = 0; i < count; i++) coded[i] = values[i] - min;
  if (unit > 1) for (let i = 0; i < count; i++) coded[i] /= unit;
  encodeEntropy(out, coded, asDeltas ? count - 1 : count);
}

function commonUnit(values: Float64Array): number {
  let unit = 0;
  for (let i = 1; i < values.length && unit !== 1; i++) {
    const delta = values[i] - values[i - 1];
    if (Math.floor(delta / unit) * unit !== delta) unit = greatestCommonDivisor(delta, unit);
  }
  return unit;
}

function deltasAreShorter(values: Float64Array, min: number, unit: number): boolean {
  const stride = Math.ceil(values.length / SAMPLES);
  let savedBits = 0;
  for (let i = 1; i < values.length; i += stride) {
    // A delta pays one more bit, for its sign.
    savedBits += Math.log2((values[i] - min + unit) / (2 * Math.abs(values[i] - values[i - 1]) + unit));
  }
  return savedBits > 0;
}

/** Fills and returns `into`. */
export function decodeIntegers(input: ByteReader, into: Float64Array): Float64Array {
  if (into.length === 0) return into;
  const mode = input.byte();
  const base = (into[0] = input.signed());
  if (mode === STEP) {
    fillSteps(into, 1, into.length, input.signed());
  } else if (mode === RUNS) {
    for (let start = 1; start < into.length;) {
      const delta = input.signed();
      const end = start + input.varint();
      fillSteps(into, start, end, delta);
      start = end;
    }
  } else {
    const unit = input.varint();
    decodeEntropy(input, into, mode === DELTAS ? 1 : 0);
    if (mode === DELTAS) accumulate(into, unit);
    else rescale(into, base, unit);
  }
  return into;
}

function fillSteps(into: Float64Array, from: number, to: number, step: number): void {
  for (let i = from, value = into[from - 1]; i < to; i++) into[i] = value += step;
}

function accumulate(into: Float64Array, unit: number): void {
  for (let i = 1, value = into[0]; i < into.length; i++) into[i] = value += into[i] * unit;
}

function rescale(into: Float64Array, base: number, unit: number): void {
  for (let i = 0; i < into.length; i++) into[i] = base + into[i] * unit;
}

/** Integers preceded by their count. */
export function writeIntegerList(out: ByteWriter, values: ArrayLike<number>): void {
  out.varint(values.length);
  encodeIntegers(out, values instanceof Float64Array ? values : new Float64Array(values));
}

export function readIntegerList(input: ByteReader): Float64Array {
  return decodeIntegers(input, new Float64Array(input.varint()));
}
