/**
 * Byte strings, given as cells. The reader must know the count.
 *
 *   PLAIN       lengths (integers) | packing (byte) | all bytes end to end: stored or zstd (blob), or Huffman-coded
 *   DICTIONARY  count of distinct strings | those strings as in PLAIN | each row's place among them (integers)
 */
import { ByteTable } from './byte-table.js';
import { ByteWriter, viewOf, type ByteReader } from './bytes.js';
import { cellEnd, cellLength, cellStart, cellsBytes, layEndToEnd, liesEndToEnd } from './cells.js';
import { forEachPiece, kernel, loadEncoded, pieceSymbols, storeEncoded } from './codec-kernel.js';
import { decodeIntegers, encodeIntegers } from './integers.js';
import { compressZstd, expandZstd } from './zstd.js';

const PLAIN = 0;
const DICTIONARY = 1;

const STORED = 0;
const ZSTD = 1;
const HUFFMAN = 2;

/** Fewer bytes cannot repay a code table. */
const MIN_PACKED_BYTES = 256;
/** Strings shorter than this are mostly ids, where a search for matches takes long and finds few. */
const SHORT_STRING_BYTES = 12;
/** A dictionary is given up if this many rows pass with hardly a repeat. */
const TRIAL_ROWS = 256;

/** `compress` is off for bytes that are dense already and must be quick to read. */
export function encodeStrings(out: ByteWriter, cells: Float64Array, heap: Uint8Array, compress: boolean): void {
  if (cells.length === 0) return;
  if (compress && encodeDictionary(out, cells, heap)) return;
  out.byte(PLAIN);
  writeJoined(out, lengthsOf(cells), joined(cells, heap), compress);
}

function lengthsOf(cells: Float64Array): Float64Array {
  const lengths = new Float64Array(cells.length);
  for (let row = 0; row < cells.length; row++) lengths[row] = cellLength(cells[row]);
  return lengths;
}

function joined(cells: Float64Array, heap: Uint8Array): Uint8Array {
  const last = cells[cells.length - 1];
  if (liesEndToEnd(cells)) return heap.subarray(cellStart(cells[0]), cellEnd(last));
  const out = new ByteWriter(cellsBytes(cells));
  for (const cell of cells) out.bytes(heap, cellStart(cell), cellEnd(cell));
  return out.written();
}

function encodeDictionary(out: ByteWriter, cells: Float64Array, heap: Uint8Array): boolean {
  const view = viewOf(heap);
  const distinct = new ByteTable();
  const places = new Float64Array(cells.length);
  for (let row = 0; row < cells.length; row++) {
    const start = cellStart(cells[row]);
    places[row] = distinct.intern(heap, view, start, start + cellLength(cells[row]));
    if (distinct.size > cells.length / 2 || (row === TRIAL_ROWS && distinct.size > 0.9 * row)) return false;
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
  const start = out.length;
  if (compress && bytes.length >= MIN_PACKED_BYTES) {
    const areShort = bytes.length < lengths.length * SHORT_STRING_BYTES;
    out.byte(areShort ? HUFFMAN : ZSTD);
    if (areShort) writeHuffman(out, bytes);
    else out.blob(compressZstd(bytes));
    if (out.length - start < bytes.length) return;
  }
  out.length = start;
  out.byte(STORED);
  out.blob(bytes);
}

function writeHuffman(out: ByteWriter, bytes: Uint8Array): void {
  forEachPiece(bytes, kernel.PIECE_SYMBOLS, (piece) => {
    pieceSymbols.set(piece);
    storeEncoded(out, kernel.encodeSymbols(piece.length));
  });
}

function readHuffman(input: ByteReader, into: Uint8Array): Uint8Array {
  forEachPiece(into, kernel.PIECE_SYMBOLS, (piece) => {
    loadEncoded(input);
    kernel.decodeSymbols(piece.length);
    piece.set(pieceSymbols.subarray(0, piece.length));
  });
  return into;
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
  // A length is also the cell of a value that starts at zero.
  const total = layEndToEnd(decodeIntegers(input, into));
  const packing = input.byte();
  if (packing === STORED) return input.blob();
  if (packing === HUFFMAN) return readHuffman(input, new Uint8Array(total));
  return expandZstd(input.blob());
}
