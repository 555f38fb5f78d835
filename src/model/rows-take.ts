/** Picking rows out. */
import { allocateFresh } from '../codec/scratch.js';
import { invert, radixOrder } from '../codec/sorting.js';
import { rowCount, type Column, type Rows } from './rows.js';

/** The rows whose indexes `order` lists, each at most once, in that order. Heaps are shared. */
export function takeRows(rows: Rows, order: Uint32Array, allocate = allocateFresh): Rows {
  // Where each row goes, or -1.
  let places: Int32Array | undefined;
  const columns = rows.columns.map((column) =>
    column.rows
      ? takeSparse(column, column.rows, (places ??= invert(order, new Int32Array(rowCount(rows)).fill(-1))))
      : { field: column.field, values: gather(column.values, order, allocate), heap: column.heap, rows: null },
  );
  return {
    series: gatherIndexes(rows.series, order, allocate),
    times: gather(rows.times, order, allocate),
    columns: columns.filter(({ values }) => values.length > 0),
  };
}

/** The indexes below `count` that pass `test`. */
export function indexesWhere(count: number, test: (index: number) => boolean): Uint32Array {
  const passed = new Uint32Array(count);
  let length = 0;
  for (let index = 0; index < count; index++) if (test(index)) passed[length++] = index;
  return passed.subarray(0, length);
}

export function gather(values: Float64Array, order: Uint32Array, allocate = allocateFresh): Float64Array {
  const taken = allocate(Float64Array, order.length);
  for (let i = 0; i < order.length; i++) taken[i] = values[order[i]];
  return taken;
}

export function gatherIndexes(values: Uint32Array, order: Uint32Array, allocate = allocateFresh): Uint32Array {
  const taken = allocate(Uint32Array, order.length);
  for (let i = 0; i < order.length; i++) taken[i] = values[order[i]];
  return taken;
}

/** Costs what the column holds and not what the table does, which matters with thousands of rarely set fields. */
export function takeSparse(
  { field, values, heap }: Column,
  rows: Uint32Array,
  places: Int32Array | Uint32Array,
): Column {
  const kept = indexesWhere(rows.length, (index) => places[rows[index]] >= 0);
  const newRows = kept.map((index) => places[rows[index]]);
  const order = radixOrder(newRows);
  return { field, values: gather(values, gatherIndexes(kept, order)), heap, rows: gatherIndexes(newRows, order) };
}

/** Translates keys from `from` on by a table that holds each answer plus one. Returns the first row whose key it lacks. */
export function lookUpKnown(keys: Uint32Array, from: number, table: Uint32Array, into: Uint32Array): number {
  let row = from;
  for (; row < keys.length && keys[row] < table.length && table[keys[row]] !== 0; row++)
    into[row] = table[keys[row]] - 1;
  return row;
}
