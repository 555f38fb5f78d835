/**
 * The one order used everywhere is by series, then by time. Values are read as they lie and scattered to their places:
 * rows arrive roughly in time order, so that writes to one spot a series, where gathering would read all over memory.
 */
import { groupBy, sumOf } from '../codec/arrays.js';
import { copyWords, viewOf } from '../codec/bytes.js';
import { cellLength, cellStart, layEndToEnd } from '../codec/cells.js';
import { Scratch, type Allocate } from '../codec/scratch.js';
import { bitsInUse, invert, mergeSort, radixOrder } from '../codec/sorting.js';
import { ColumnBuilder } from './rows-builder.js';
import { gatherIndexes, takeSparse } from './rows-take.js';
import { rowCount, seriesEnd, type Column, type Rows } from './rows.js';

const scratch = new Scratch();

/** All the parts' rows together, sorted. */
export function sortRows(parts: readonly Rows[]): Rows {
  return parts.length === 1 && isSorted(parts[0]) ? parts[0] : arrange(parts, true);
}

/** All the parts' rows together, sorted by series alone. */
export function groupRows(parts: readonly Rows[]): Rows {
  return parts.length === 1 && isSorted(parts[0]) ? parts[0] : arrange(parts, false);
}

/** Above every series id in the parts, since none exceeds all their bits together. */
export const seriesSpan = (parts: readonly Rows[]): number =>
  (parts.reduce((bits, { series }) => bits | bitsInUse(series), 0) >>> 0) + 1;

function arrange(parts: readonly Rows[], byTime: boolean): Rows {
  const firstRows = [0];
  for (const part of parts) firstRows.push(firstRows[firstRows.length - 1] + rowCount(part));
  const count = firstRows[parts.length];
  const allocate = scratch.reset();
  const { series, places } = placeBySeries(parts, firstRows, allocate);
  const times = new Float64Array(count);
  parts.forEach((part, index) => scatter(part.times, places, firstRows[index], times));
  if (byTime) {
    const pairs = { keys: times, order: invert(places, allocate(Uint32Array, count)) };
    const spare = { keys: allocate(Float64Array, count), order: allocate(Uint32Array, count) };
    for (let from = 0, to = 0; from < count; from = to) mergeSort(pairs, spare, from, (to = seriesEnd(series, from)));
    invert(pairs.order, places);
  }

  const pieces = parts.flatMap(({ columns }, index) =>
    columns.map((column) => ({ column, firstRow: firstRows[index] })),
  );
  const columns = Array.from(groupBy(pieces, ({ column }) => column.field).values(), (ofField) =>
    placeColumn(ofField, places),
  );
  return { series, times, columns };
}

/** Each row's place in a stable order by series, and the series in that order. */
function placeBySeries(
  parts: readonly Rows[],
  firstRows: readonly number[],
  allocate: Allocate,
): { series: Uint32Array; places: Uint32Array } {
  const count = firstRows[parts.length];
  const places = allocate(Uint32Array, count);
  const idSpan = seriesSpan(parts);
  if (idSpan > count) {
    // Too few rows to pay for a counter for every id.
    parts.forEach((part, index) => places.set(part.series, firstRows[index]));
    const order = radixOrder(places, allocate);
    const series = gatherIndexes(places, order);
    return { series, places: invert(order, places) };
  }
  const series = new Uint32Array(count);
  const next = allocate(Uint32Array, idSpan).fill(0);
  for (const part of parts) countIds(part.series, next);
  layOutIds(next, series);
  parts.forEach((part, index) => takePlaces(part.series, next, places, firstRows[index]));
  return { series, places };
}

function countIds(ids: Uint32Array, counts: Uint32Array): void {
  for (let row = 0; row < ids.length; row++) counts[ids[row]]++;
}

/** Turns each id's count into its first place, and fills its places in `sorted`. */
function layOutIds(counts: Uint32Array, sorted: Uint32Array): void {
  for (let id = 0, place = 0; id < counts.length; id++) {
    const end = place + counts[id];
    counts[id] = place;
    while (place < end) sorted[place++] = id;
  }
}

function takePlaces(ids: Uint32Array, next: Uint32Array, places: Uint32Array, firstRow: number): void {
  for (let row = 0; row < ids.length; row++) places[firstRow + row] = next[ids[row]]++;
}

function placeColumn(pieces: readonly { column: Column; firstRow: number }[], places: Uint32Array): Column {
  const { field, heap: hasHeap } = pieces[0].column;
  const valueCount = sumOf(pieces, ({ column }) => column.values.length);
  if (valueCount < places.length) {
    const joined = new ColumnBuilder(field, hasHeap !== null, valueCount);
    for (const { column, firstRow } of pieces) joined.append(column, firstRow);
    const column = joined.build(places.length);
    return takeSparse(column, column.rows as Uint32Array, places);
  }
  const values = new Float64Array(valueCount);
  for (const { column, firstRow } of pieces) scatter(column.values, places, firstRow, values);
  const heap = hasHeap && new Uint8Array(layEndToEnd(values));
  if (heap) for (const { column, firstRow } of pieces) scatterBytes(column, places, firstRow, values, viewOf(heap));
  return { field, values, heap, rows: null };
}

function scatterBytes(
  { values, heap }: Column,
  places: Uint32Array,
  firstRow: number,
  cells: Float64Array,
  into: DataView,
): void {
  const source = viewOf(heap as Uint8Array);
  for (let row = 0; row < values.length; row++) {
    copyWords(source, cellStart(values[row]), into, cellStart(cells[places[firstRow + row]]), cellLength(values[row]));
  }
}

function isSorted({ series, times }: Rows): boolean {
  for (let row = 1; row < series.length; row++) {
    if (series[row] === series[row - 1] ? times[row] < times[row - 1] : series[row] < series[row - 1]) return false;
  }
  return true;
}

function scatter(values: Float64Array, places: Uint32Array, firstRow: number, into: Float64Array): void {
  for (let row = 0; row < values.length; row++) into[places[firstRow + row]] = values[row];
}
