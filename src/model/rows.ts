import { lowerBound, sumOf } from '../codec/arrays.js';
import { cellsBytes, type Vector } from '../codec/cells.js';

/** The values of one field. None is NaN: a row with no value is simply not listed. */
export interface Column extends Vector {
  /** The field's id. In a batch that is not yet committed, its place among the batch's fields. */
  readonly field: number;
  /** The rows that have a value, ascending. Null if all have. */
  readonly rows: Uint32Array | null;
}

/** Rows of one table, by column. Batches, pages and blocks all hold this, and never change it. */
export interface Rows {
  readonly series: Uint32Array;
  readonly times: Float64Array;
  readonly columns: readonly Column[];
}

export const rowCount = (rows: Rows): number => rows.times.length;

export const rowsSizeBytes = ({ series, times, columns }: Rows): number =>
  series.byteLength +
  times.byteLength +
  sumOf(columns, ({ values, rows, heap }) => values.byteLength + (rows?.byteLength ?? 0) + (heap?.length ?? 0));

/** Of the strings and states that these rows have, which may share their heaps with others. */
export const heapBytes = ({ columns }: Rows): number =>
  sumOf(columns, ({ values, heap }) => (heap ? cellsBytes(values) : 0));

/** Rows [from, to), sharing memory with `rows`. */
export function sliceRows(rows: Rows, from: number, to: number): Rows {
  if (from === 0 && to === rowCount(rows)) return rows;
  const columns = rows.columns.map((column) => sliceColumn(column, from, to)).filter(({ values }) => values.length > 0);
  return { series: rows.series.subarray(from, to), times: rows.times.subarray(from, to), columns };
}

function sliceColumn({ field, values, heap, rows }: Column, from: number, to: number): Column {
  const start = rows ? lowerBound(rows, from) : from;
  const end = rows ? lowerBound(rows, to) : to;
  const sliced = rows && end - start < to - from ? rows.subarray(start, end).map((row) => row - from) : null;
  return { field, values: values.subarray(start, end), heap, rows: sliced };
}

/** One item a row, with NaN where there is no value. */
export function spreadColumn(column: Column | undefined, count: number): Vector {
  if (column && !column.rows) return { values: column.values, heap: column.heap };
  const values = new Float64Array(count).fill(NaN);
  column?.rows?.forEach((row, index) => (values[row] = column.values[index]));
  return { values, heap: column?.heap ?? null };
}

/** The reverse of `spreadColumn`. */
export function packColumn(field: number, { values, heap }: Vector): Column {
  let present = 0;
  for (let row = 0; row < values.length; row++) if (!Number.isNaN(values[row])) present++;
  if (present === values.length) return { field, values, heap, rows: null };
  const packed = { field, values: new Float64Array(present), heap, rows: new Uint32Array(present) };
  for (let row = 0, index = 0; index < present; row++) {
    if (Number.isNaN(values[row])) continue;
    packed.rows[index] = row;
    packed.values[index++] = values[row];
  }
  return packed;
}

/** Where the series at `start` ends, in rows that are sorted by series. */
export const seriesEnd = (series: Uint32Array, start: number): number => lowerBound(series, series[start] + 1, start);
