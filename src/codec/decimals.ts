/**
 * Doubles that were short decimals before they were parsed, stored as scaled integers:
 *
 *   decimals (byte) | integers | exception rows (integer list) | exception values (compact numbers)
 *
 * A value is kept as an integer only if one division gives back its very bits; the others are exceptions.
 */
import { sumOf } from './arrays.js';
import { POWERS_OF_TEN, type ByteReader, type ByteWriter } from './bytes.js';
import { kernel, pieceExceptions, pieceValues, storeEncoded } from './codec-kernel.js';
import { decodeIntegers, readIntegerList, writeIntegerList } from './integers.js';

const MAX_DECIMALS = 18;
const SAMPLES = 48;
const BITS_PER_DECIMAL = Math.log2(10);
const BITS_PER_EXCEPTION = 64;

const samplesByDecimals = new Uint32Array(MAX_DECIMALS + 1);

function hasDecimals(value: number, decimals: number): boolean {
  const scaled = Math.round(value * POWERS_OF_TEN[decimals]);
  return scaled / POWERS_OF_TEN[decimals] === value && Math.abs(scaled) <= Number.MAX_SAFE_INTEGER;
}

/** The count of decimals that a sample says is cheapest, or -1 if most values would be exceptions. */
function chooseDecimals(values: Float64Array): number {
  samplesByDecimals.fill(0);
  const samples = Math.min(SAMPLES, values.length);
  for (let sample = 0; sample < samples; sample++) {
    const value = values[Math.floor((sample * values.length) / samples)];
    let decimals = 0;
    while (decimals <= MAX_DECIMALS && !hasDecimals(value, decimals)) decimals++;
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

/** Whether a quarter of a sample would do with two decimals fewer than the piece needs. By chance, 1% would. */
export function hasMixedDecimals(values: Float64Array): boolean {
  const decimals = chooseDecimals(values);
  return decimals >= 2 && 4 * sumOf(samplesByDecimals.subarray(0, decimals - 1), (count) => count) >= SAMPLES;
}

/** For one piece. Returns false, having written nothing, if the values are not of this kind. */
export function encodeDecimals(out: ByteWriter, values: Float64Array): boolean {
  const decimals = chooseDecimals(values);
  if (decimals < 0) return false;
  pieceValues.set(values);
  const exceptionCount = kernel.scaleUp(values.length, POWERS_OF_TEN[decimals]);
  if (exceptionCount < 0) return false;
  out.byte(decimals);
  storeEncoded(out, kernel.encodeIntegers(values.length));
  const exceptions = pieceExceptions.subarray(0, exceptionCount);
  writeIntegerList(out, exceptions);
  for (const row of exceptions) out.compact(values[row]);
  return true;
}

export function decodeDecimals(input: ByteReader, into: Float64Array): void {
  decodeIntegers(input, into, POWERS_OF_TEN[input.byte()]);
  for (const row of readIntegerList(input)) into[row] = input.compact();
}
