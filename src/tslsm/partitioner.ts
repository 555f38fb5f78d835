import { extremes, groupBy, sequence } from '../codec/arrays.js';
import { takeRows } from '../model/rows-take.js';
import { rowCount, type Rows } from '../model/rows.js';
import { floorTo, type TimeBounds } from '../model/time.js';

/** Splits rows that lie within the bounds by their partitions. Folding may move a time back by up to `slotUs`. */
export function partitioner(
  bounds: TimeBounds,
  partitionUs: number,
  slotUs: number,
): (rows: Rows) => [partition: number, rows: Rows][] {
  const partitionOf = (time: number): number => Math.floor(time / partitionUs);
  const first = partitionOf(floorTo(bounds.minTime, slotUs));
  if (first === partitionOf(bounds.maxTime)) return (rows) => [[first, rows]];
  return (rows) => {
    const { min, max } = extremes(rows.times);
    if (partitionOf(min) === partitionOf(max)) return [[partitionOf(min), rows]];
    const groups = groupBy(sequence(rowCount(rows)), (row) => partitionOf(rows.times[row]));
    return Array.from(groups, ([partition, members]) => [partition, takeRows(rows, new Uint32Array(members))]);
  };
}
