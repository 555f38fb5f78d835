/**
 * Every column is a Float64Array, with NaN where a row has no value. In a column of strings or states each double
 * is a cell: the place of the value's bytes in a heap beside the column, packed as start * 2^22 + length.
 * So sorting, filtering and merging are written once, for doubles.
 */
import { ByteWriter, fromUtf8, toUtf8 } from './bytes.js';

/** Above the longest value: a folded slot holds two strings of the longest permitted length, and a sketch. */
export const CELL_SPAN = 2 ** 22;

export interface Vector {
  readonly values: Float64Array;
  /** Null for numbers and booleans. */
  readonly heap: Uint8Array | null;
}

export const packCell = (start: number, length: number): number => start * CELL_SPAN + length;

export const cellStart = (cell: number): number => (cell * (1 / CELL_SPAN)) | 0;

export const cellLength = (cell: number): number => (cell - cellStart(cell) * CELL_SPAN) | 0;

export const cellBytes = (heap: Uint8Array, cell: number): Uint8Array =>
  heap.subarray(cellStart(cell), cellStart(cell) + cellLength(cell));

export const cellText = (heap: Uint8Array, cell: number): string =>
  fromUtf8(heap, cellStart(cell), cellStart(cell) + cellLength(cell));

/** Copies bytes to the end of a heap and returns their cell. */
export function appendCell(heap: ByteWriter, source: Uint8Array, start = 0, end = source.length): number {
  heap.bytes(source, start, end);
  return packCell(heap.length - (end - start), end - start);
}

export function textVector(texts: readonly (string | null)[]): Vector {
  const heap = new ByteWriter();
  const values = new Float64Array(texts.length);
  texts.forEach((text, row) => {
    if (text === null) values[row] = NaN;
    else values[row] = text === texts[row - 1] ? values[row - 1] : appendCell(heap, toUtf8(text));
  });
  return { values, heap: heap.written() };
}
