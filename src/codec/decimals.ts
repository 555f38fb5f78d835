/**
 * Doubles that were short decimals before they were parsed, stored as scaled integers:
 *
 *   decimals (byte) | integers | exception rows (integer list) | exception values (compact numbers)
 *
 * A value is kept as an integer only if one division gives back its very bits; the others are exceptions.
 */
import { withRoom } from './arrays.js';
import { POWERS_OF_TEN, type ByteReader, type ByteWriter } from './bytes.js';
import { decodeIntegers, encodeIntegers, MAX_INTEGER_RANGE, readIntegerList, writeIntegerList } from './integers.js';

const MAX_DECIMALS = 18;
const SAMPLES = 48;
const BITS_PER_DECIMAL = Math.log2(10);
const BITS_PER_EXCEPTION = 64;

const samplesByDecimals = new Uint32Array(MAX_DECIMALS + 1);
let integers = new Float64Array(0);

/** NaN if `value` does not survive the round trip. */
function scale(value: number, power: number): number {
  // Adding a half and flooring has no branch, unlike Math.round. Whole numbers need neither.
  const scaled = power === 1 ? Math.floor(value) : Math.floor(value * power + 0.5);
  const isExact = scaled / power === value && Math.abs(scaled) <= Number.MAX_SAFE_INTEGER && !Object.is(value, -0);
  return isExact ? scaled : NaN;
}

/** The count of decimals that a sample says is cheapest, or -1 if most values would be exceptions. */
function chooseDecimals(values: Float64Array): number {
  samplesByDecimals.fill(0);
  const samples = Math.min(SAMPLES, values.length);
  for (let sample = 0; sample < samples; sample++) {
    const value = values[Math.floor((sample * values.length) / samples)];
    let decimals = 0;
    while (decimals <= MAX_DECIMALS && Number.isNaN(scale(value, POWERS_OF_TEN[decimals]))) decimals++;
    if (decimals <= MAX_DECIMALS) samplesByDecimals[decimals]++;
  }
  let best = -1;
  let bestBits = Infinity;
  for (let decimals = 0, exceptions = samples; decimals <= MAX_DECIMALS; decimals++) {
    exceptions -= samplesByDecimals[decimals];
    const bits = samples * decimals * BITS_PER_DECIMAL + exceptions * BITS_PER_EXCEPTION;
    if (exceptions * 2 <= samples && bits < bestBits) [best, bestBits] = [decimals, bits];
  }
  return best;
}

/** Returns false, having written nothing, if the values are not of this kind. */
export function encodeDecimals(out: ByteWriter, values: Float64Array): boolean {
  const decimals = chooseDecimals(values);
  if (decimals < 0) return false;
  integers = withRoom(integers, values.length);
  const scaled = integers.subarray(0, values.length);
  const exceptions: number[] = [];
  if (!scaleAll(values, POWERS_OF_TEN[decimals], scaled, exceptions)) return false;
  // An exception borrows its neighbour's integer, which costs the least.
  const firstKept = scaled.find((value) => !Number.isNaN(value)) ?? 0;
  for (const row of exceptions) scaled[row] = row === 0 ? firstKept : scaled[row - 1];
  out.byte(decimals);
  encodeIntegers(out, scaled);
  writeIntegerList(out, exceptions);
  for (const row of exceptions) out.compact(values[row]);
  return true;
}

/** Returns whether the integers lie close enough together to be encoded. */
function scaleAll(values: Float64Array, power: number, into: Float64Array, exceptions: number[]): boolean {
  let min = Infinity;
  let max = -Infinity;
  for (let row = 0; row < values.length; row++) {
    const scaled = (into[row] = scale(values[row], power));
    if (Number.isNaN(scaled)) exceptions.push(row);
    if (scaled < min) min = scaled;
    if (scaled > max) max = scaled;
  }
  return max - min <= MAX_INTEGER_RANGE;
}

export function decodeDecimals(input: ByteReader, into: Float64Array): void {
  const power = POWERS_OF_TEN[input.byte()];
  decodeIntegers(input, into);
  if (power > 1) for (let row = 0; row < into.length; row++) into[row] /= power;
  for (const row of readIntegerList(input)) into[row] = input.compact();
}
