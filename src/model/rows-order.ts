/** Sorting and selecting rows. The one order used everywhere is by series, then by time. */
import { sequence } from '../codec/arrays.js';
import { rowCount, type Column, type Rows } from './rows.js';

const DIGIT_BITS = 11;
const DIGIT_MASK = (1 << DIGIT_BITS) - 1;
/** Up to here, insertion is quicker than merging. */
const SHORT_RUN = 24;

export function sortRows(rows: Rows): Rows {
  return isSorted(rows) ? rows : takeRows(rows, sortedOrder(rows));
}

function isSorted({ series, times }: Rows): boolean {
  for (let row = 1; row < series.length; row++) {
    if (series[row] === series[row - 1] ? times[row] < times[row - 1] : series[row] < series[row - 1]) return false;
  }
  return true;
}

/** The indexes of the rows, in sorted order. */
export function sortedOrder({ series, times }: Rows): Uint32Array {
  const order = radixOrder(series);
  const keys = gather(times, order);
  const spare = { keys: new Float64Array(order.length), order: new Uint32Array(order.length) };
  for (let start = 0, end = 0; start < order.length; start = end) {
    const id = series[order[start]];
    while (end < order.length && series[order[end]] === id) end++;
    mergeSort({ keys, order }, spare, start, end);
  }
  return order;
}

/** A stable order by `keys`, one pass for every 11 bits in use. */
function radixOrder(keys: Uint32Array): Uint32Array {
  let usedBits = 0;
  for (let i = 0; i < keys.length; i++) usedBits |= keys[i];
  let order = sequence(keys.length);
  for (let shift = 0; shift < 32 && usedBits >>> shift !== 0; shift += DIGIT_BITS) {
    const starts = new Uint32Array(Math.min(DIGIT_MASK, usedBits >>> shift) + 2);
    for (let i = 0; i < keys.length; i++) starts[((keys[i] >>> shift) & DIGIT_MASK) + 1]++;
    for (let digit = 1; digit < starts.length; digit++) starts[digit] += starts[digit - 1];
    const next = new Uint32Array(keys.length);
    for (let i = 0; i < keys.length; i++) next[starts[(keys[order[i]] >>> shift) & DIGIT_MASK]++] = order[i];
    order = next;
  }
  return order;
}

interface Pairs {
  readonly keys: Float64Array;
  readonly order: Uint32Array;
}

/** Sorts [from, to) by key. Only the overlap of two halves is moved, so nearly sorted input costs little. */
function mergeSort(pairs: Pairs, spare: Pairs, from: number, to: number): void {
  if (to - from <= SHORT_RUN) return insertionSort(pairs, from, to);
  const middle = (from + to) >>> 1;
  mergeSort(pairs, spare, from, middle);
  mergeSort(pairs, spare, middle, to);
  const { keys, order } = pairs;
  let left = middle;
  for (; left > from && keys[left - 1] > keys[middle]; left--) {
    spare.keys[left - 1] = keys[left - 1];
    spare.order[left - 1] = order[left - 1];
  }
  for (let target = left, right = middle; left < middle; target++) {
    const takesRight = right < to && keys[right] < spare.keys[left];
    keys[target] = takesRight ? keys[right] : spare.keys[left];
    order[target] = takesRight ? order[right++] : spare.order[left++];
  }
}

function insertionSort({ keys, order }: Pairs, from: number, to: number): void {
  for (let next = from + 1; next < to; next++) {
    const key = keys[next];
    const index = order[next];
    let place = next;
    for (; place > from && keys[place - 1] > key; place--) {
      keys[place] = keys[place - 1];
      order[place] = order[place - 1];
    }
    keys[place] = key;
    order[place] = index;
  }
}

/** The rows whose indexes `order` lists, each at most once, in that order. Heaps are shared. */
export function takeRows(rows: Rows, order: Uint32Array): Rows {
  let places: Int32Array | undefined;
  const columns = rows.columns.map((column) =>
    column.rows
      ? takeSparse(column, column.rows, (places ??= invert(order, rowCount(rows))))
      : { field: column.field, values: gather(column.values, order), heap: column.heap, rows: null },
  );
  return {
    series: gatherIndexes(rows.series, order),
    times: gather(rows.times, order),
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

export function gather(values: Float64Array, order: Uint32Array): Float64Array {
  const taken = new Float64Array(order.length);
  for (let i = 0; i < order.length; i++) taken[i] = values[order[i]];
  return taken;
}

export function gatherIndexes(values: Uint32Array, order: Uint32Array): Uint32Array {
  const taken = new Uint32Array(order.length);
  for (let i = 0; i < order.length; i++) taken[i] = values[order[i]];
  return taken;
}

/** Where each row goes, or -1. */
function invert(order: Uint32Array, count: number): Int32Array {
  const places = new Int32Array(count).fill(-1);
  for (let i = 0; i < order.length; i++) places[order[i]] = i;
  return places;
}

/** Costs what the column holds and not what the table does, which matters with thousands of rarely set fields. */
function takeSparse({ field, values, heap }: Column, rows: Uint32Array, places: Int32Array): Column {
  const kept = indexesWhere(rows.length, (index) => places[rows[index]] >= 0);
  const newRows = kept.map((index) => places[rows[index]]);
  const order = radixOrder(newRows);
  return { field, values: gather(values, gatherIndexes(kept, order)), heap, rows: gatherIndexes(newRows, order) };
}
