/**
 * Every column is a Float64Array, with NaN where a row has no value. In a column of strings or states each double
 * is a cell: the place of the value's bytes in a heap beside the column, packed as start * 2^22 + length.
 * So sorting, filtering and merging are written once, for doubles.
 */
import { extremes } from './arrays.js';
import { ByteWriter, fromUtf8, toUtf8 } from './bytes.js';

/** Above the longest value: a folded slot holds two strings of the longest permitted length, and a sketch. */
const CELL_SPAN = 2 ** 22;

export interface Vector {
  readonly values: Float64Array;
  /** Null for numbers and booleans. */
  readonly heap: Uint8Array | null;
}

export const packCell = (start: number, length: number): number => start * CELL_SPAN + length;

export const cellStart = (cell: number): number => (cell * (1 / CELL_SPAN)) | 0;

export const cellLength = (cell: number): number => (cell - cellStart(cell) * CELL_SPAN) | 0;

export const cellEnd = (cell: number): number => cellStart(cell) + cellLength(cell);

export const cellBytes = (heap: Uint8Array, cell: number): Uint8Array => heap.subarray(cellStart(cell), cellEnd(cell));

export const cellText = (heap: Uint8Array, cell: number): string => fromUtf8(heap, cellStart(cell), cellEnd(cell));

/** Copies bytes to the end of a heap and returns their cell. */
export function appendCell(heap: ByteWriter, source: Uint8Array, start = 0, end = source.length): number {
  heap.bytes(source, start, end);
  return packCell(heap.length - (end - start), end - start);
}

export function cellsBytes(cells: Float64Array): number {
  let bytes = 0;
  for (let i = 0; i < cells.length; i++) bytes += cellLength(cells[i]);
  return bytes;
}

/** Copies the values of `cells` to the end of a heap, and puts their new cells in `into`. */
export function appendCells(heap: ByteWriter, source: Uint8Array, cells: Float64Array, into: Float64Array): void {
  if (cells.length === 0) return;
  const { min, max } = extremes(cells);
  const [start, end] = [cellStart(min), cellEnd(max)];
  // Values that lie close together move in one copy. A few among many, as after a filter, are picked out.
  if (end - start <= 1.25 * cellsBytes(cells)) {
    shiftCells(cells, (heap.length - start) * CELL_SPAN, into);
    return heap.bytes(source, start, end);
  }
  for (let i = 0; i < cells.length; i++) {
    into[i] = appendCell(heap, source, cellStart(cells[i]), cellEnd(cells[i]));
  }
}

function shiftCells(cells: Float64Array, shift: number, into: Float64Array): void {
  for (let i = 0; i < cells.length; i++) into[i] = cells[i] + shift;
}

/** Gives each cell the place it would have if the values lay end to end, in place. Returns their total length. */
export function layEndToEnd(cells: Float64Array): number {
  let total = 0;
  for (let i = 0; i < cells.length; i++) {
    const length = cellLength(cells[i]);
    cells[i] = packCell(total, length);
    total += length;
  }
  return total;
}

export function liesEndToEnd(cells: Float64Array): boolean {
  for (let i = 1; i < cells.length; i++) {
    if (cellStart(cells[i]) !== cellEnd(cells[i - 1])) return false;
  }
  return true;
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
