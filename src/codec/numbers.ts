/**
 * Doubles other than NaN, losslessly. Each piece of 4,096 takes the smallest of these forms. The reader must know the count.
 *
 *   CONSTANT    one compact number
 *   DECIMALS    see decimals.ts; covers integers and regular steps
 *   XOR         see xor.ts
 *   DICTIONARY  the distinct values, ascending (number list) | each row's place among them (integers)
 *   RAW         eight bytes each
 *   HALVES      two pieces, the first of half the count, rounded down; for values whose scale changes along the way
 */
import { lowerBound } from './arrays.js';
import type { ByteReader, ByteWriter } from './bytes.js';
import { forEachPiece, kernel } from './codec-kernel.js';
import { decodeDecimals, encodeDecimals, hasMixedDecimals } from './decimals.js';
import { decodeIntegers, encodeIntegers } from './integers.js';
import { decodeXor, encodeXor } from './xor.js';

const CONSTANT = 0;
const DECIMALS = 1;
const XOR = 2;
const DICTIONARY = 3;
const RAW = 4;
const HALVES = 5;

/** Below these sizes the slower forms cannot win enough to be worth trying. */
const TRY_DICTIONARY_ABOVE_BITS = 8;
const TRY_XOR_ABOVE_BITS = 32;
const TRY_HALVES_FROM_VALUES = 1024;
const SAMPLES = 64;

type Encoder = (out: ByteWriter, values: Float64Array) => boolean | void;

export function encodeNumbers(out: ByteWriter, values: Float64Array): void {
  forEachPiece(values, kernel.PIECE_VALUES, (piece) => encodePiece(out, piece));
}

function encodePiece(out: ByteWriter, values: Float64Array): void {
  if (isConstant(values)) {
    out.byte(CONSTANT);
    return out.compact(values[0]);
  }
  const start = out.length;
  let bestBytes = Infinity;
  // Each attempt is written after the best so far, and moved over it if it is smaller.
  const attempt = (form: number, encode: Encoder): void => {
    const at = out.length;
    out.byte(form);
    if (encode(out, values) !== false && out.length - at < bestBytes) {
      bestBytes = out.length - at;
      if (at > start) out.buffer.copyWithin(start, at, out.length);
    }
    out.length = bestBytes === Infinity ? start : start + bestBytes;
  };
  const bitsPerValue = (): number => (bestBytes * 8) / values.length;
  attempt(DECIMALS, encodeDecimals);
  if (bitsPerValue() > TRY_DICTIONARY_ABOVE_BITS && oftenRepeats(values)) attempt(DICTIONARY, encodeDictionary);
  if (bitsPerValue() > TRY_DICTIONARY_ABOVE_BITS && values.length >= TRY_HALVES_FROM_VALUES && hasMixedDecimals(values))
    attempt(HALVES, encodeHalves);
  if (bitsPerValue() > TRY_XOR_ABOVE_BITS) attempt(XOR, encodeXor);
  if (bitsPerValue() > 64) attempt(RAW, encodeRaw);
}

/** Fills and returns `into`. */
export function decodeNumbers(input: ByteReader, into: Float64Array): Float64Array {
  forEachPiece(into, kernel.PIECE_VALUES, (piece) => decodePiece(input, piece));
  return into;
}

function decodePiece(input: ByteReader, into: Float64Array): void {
  const form = input.byte();
  if (form === CONSTANT) into.fill(input.compact());
  else if (form === DECIMALS) decodeDecimals(input, into);
  else if (form === XOR) decodeXor(input, into);
  else if (form === DICTIONARY) decodeDictionary(input, into);
  else if (form === HALVES) for (const half of halvesOf(into)) decodePiece(input, half);
  else for (let row = 0; row < into.length; row++) into[row] = input.double();
}

/** Numbers preceded by their count. */
export function writeNumberList(out: ByteWriter, values: ArrayLike<number>): void {
  out.varint(values.length);
  encodeNumbers(out, values instanceof Float64Array ? values : new Float64Array(values));
}

export function readNumberList(input: ByteReader): Float64Array {
  return decodeNumbers(input, new Float64Array(input.varint()));
}

function isConstant(values: Float64Array): boolean {
  for (let row = 1; row < values.length; row++) if (!Object.is(values[row], values[0])) return false;
  return true;
}

function encodeRaw(out: ByteWriter, values: Float64Array): void {
  for (const value of values) out.double(value);
}

const halvesOf = (values: Float64Array): Float64Array[] => [
  values.subarray(0, values.length >> 1),
  values.subarray(values.length >> 1),
];

function encodeHalves(out: ByteWriter, values: Float64Array): void {
  for (const half of halvesOf(values)) encodePiece(out, half);
}

function oftenRepeats(values: Float64Array): boolean {
  if (values.length < SAMPLES) return false;
  const seen = new Set<number>();
  for (let sample = 0; sample < SAMPLES; sample++) seen.add(values[Math.floor((sample * values.length) / SAMPLES)]);
  return seen.size <= SAMPLES - 8;
}

function encodeDictionary(out: ByteWriter, values: Float64Array): boolean {
  const sorted = values.slice().sort();
  const distinct = sorted.filter((value, row) => !Object.is(value, sorted[row - 1]));
  if (distinct.length === values.length) return false;
  const places = values.map((value) => {
    const place = lowerBound(distinct, value);
    // The search cannot tell 0 from the -0 just before it.
    return Object.is(distinct[place], value) ? place : place + 1;
  });
  writeNumberList(out, distinct);
  encodeIntegers(out, places);
  return true;
}

function decodeDictionary(input: ByteReader, into: Float64Array): void {
  const distinct = readNumberList(input);
  decodeIntegers(input, into);
  for (let row = 0; row < into.length; row++) into[row] = distinct[into[row]];
}
