/**
 * Byte strings, given as cells. The reader must know the count.
 *
 *   PLAIN       lengths (integers) | packing (byte) | all bytes end to end, deflated or not (blob)
 *   DICTIONARY  count of distinct strings | those strings as in PLAIN | each row's place among them (integers)
 */
import { constants, deflateRawSync, inflateRawSync } from 'node:zlib';
import { ByteTable } from './byte-table.js';
import { ByteWriter, viewOf, type ByteReader } from './bytes.js';
import { cellLength, cellStart, packCell } from './cells.js';
import { decodeIntegers, encodeIntegers } from './integers.js';

const PLAIN = 0;
const DICTIONARY = 1;

const STORED = 0;
const DEFLATED = 1;

/** Starting zlib costs more than it can save on fewer bytes. */
const MIN_DEFLATED_BYTES = 256;
/** Strings shorter than this are mostly ids, where a search for matches takes long and finds few. */
const SHORT_STRING_BYTES = 12;
/** A dictionary is given up if this many rows pass with hardly a repeat. */
const TRIAL_ROWS = 512;

const joined = new ByteWriter();

/** `compress` is off for bytes that are dense already and must be quick to read. */
export function encodeStrings(out: ByteWriter, cells: Float64Array, heap: Uint8Array, compress: boolean): void {
  if (cells.length === 0) return;
  if (compress && encodeDictionary(out, cells, heap)) return;
  const lengths = new Float64Array(cells.length);
  joined.length = 0;
  for (let row = 0; row < cells.length; row++) {
    const start = cellStart(cells[row]);
    const length = (lengths[row] = cellLength(cells[row]));
    joined.bytes(heap, start, start + length);
  }
  out.byte(PLAIN);
  writeJoined(out, lengths, joined.written(), compress);
}

function encodeDictionary(out: ByteWriter, cells: Float64Array, heap: Uint8Array): boolean {
  const view = viewOf(heap);
  const distinct = new ByteTable();
  const places = new Float64Array(cells.length);
  for (let row = 0; row < cells.length; row++) {
    const start = cellStart(cells[row]);
    places[row] = distinct.intern(heap, view, start, start + cellLength(cells[row]));
    if (distinct.size > cells.length / 2 || (row === TRIAL_ROWS && distinct.size > 0.85 * row)) return false;
  }
  const lengths = new Float64Array(distinct.size).map((_, i) => distinct.offsetOf(i + 1) - distinct.offsetOf(i));
  out.byte(DICTIONARY);
  out.varint(distinct.size);
  writeJoined(out, lengths, distinct.heap(), true);
  encodeIntegers(out, places);
  return true;
}

function writeJoined(out: ByteWriter, lengths: Float64Array, bytes: Uint8Array, compress: boolean): void {
  encodeIntegers(out, lengths);
  const areShort = bytes.length < lengths.length * SHORT_STRING_BYTES;
  const options = { level: 3, strategy: areShort ? constants.Z_HUFFMAN_ONLY : constants.Z_DEFAULT_STRATEGY };
  const deflated = compress && bytes.length >= MIN_DEFLATED_BYTES ? deflateRawSync(bytes, options) : bytes;
  out.byte(deflated.length < bytes.length ? DEFLATED : STORED);
  out.blob(deflated.length < bytes.length ? deflated : bytes);
}

/** Fills `into` with cells and returns their heap, which may be a view of the input. */
export function decodeStrings(input: ByteReader, into: Float64Array): Uint8Array {
  if (into.length === 0) return new Uint8Array(0);
  if (input.byte() === PLAIN) return readJoined(input, into);
  const distinct = new Float64Array(input.varint());
  const heap = readJoined(input, distinct);
  decodeIntegers(input, into);
  for (let row = 0; row < into.length; row++) into[row] = distinct[into[row]];
  return heap;
}

function readJoined(input: ByteReader, into: Float64Array): Uint8Array {
  decodeIntegers(input, into);
  let total = 0;
  for (let row = 0; row < into.length; row++) {
    const length = into[row];
    into[row] = packCell(total, length);
    total += length;
  }
  if (input.byte() === STORED) return input.blob();
  const inflated = inflateRawSync(input.blob(), { chunkSize: total + 64 });
  // A plain Uint8Array keeps the loops that read heaps monomorphic.
  return new Uint8Array(inflated.buffer, inflated.byteOffset, inflated.length);
}
