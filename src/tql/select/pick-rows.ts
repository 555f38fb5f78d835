import { type Rows, rowCount, sliceRows } from '../../model/rows.js';
import { MemoryBlock, type Block } from '../../tslsm/block.js';
import { LEAF_SHAPE } from '../../tslsm/format.js';
import type { FieldBounds } from '../../tslsm/scan-request.js';
import type { Where } from './where.js';

export type RowFilter = Pick<Where, 'bounds' | 'rowTest'>;

/** The rows that were picked last. Steps run one at a time, whichever query they belong to, so this serves all. */
export const picked = new Int32Array(LEAF_SHAPE.blockRows + 1);
/** V8 loads and checks an exported binding at every use, and takes a private one for a constant. */
const list = picked;

/** Lists in `picked` those of rows [from, to) that pass, and counts them. The test's scope must be set on the block. */
export function pickRows({ bounds, rowTest }: RowFilter, block: Block, from: number, to: number): number {
  let count =
    bounds.length > 0 ? pickWithin(block.column(bounds[0].field).values, bounds[0], from, to) : pickAll(from, to);
  for (let place = 1; place < bounds.length && count > 0; place++)
    count = keepWithin(block.column(bounds[place].field).values, bounds[place], count);
  return rowTest ? keepPassing(rowTest, count) : count;
}

function pickAll(from: number, to: number): number {
  for (let row = from; row < to; row++) list[row - from] = row;
  return to - from;
}

// These two write every row and count only those that pass, which leaves no branch to mispredict. NaN never passes.

function pickWithin(values: Float64Array, { min, max }: FieldBounds, from: number, to: number): number {
  let count = 0;
  for (let row = from; row < to; row++) {
    list[count] = row;
    count += +(values[row] >= min) & +(values[row] <= max);
  }
  return count;
}

function keepWithin(values: Float64Array, { min, max }: FieldBounds, given: number): number {
  let count = 0;
  for (let place = 0; place < given; place++) {
    const row = (list[count] = list[place]);
    count += +(values[row] >= min) & +(values[row] <= max);
  }
  return count;
}

function keepPassing(test: NonNullable<Where['rowTest']>, given: number): number {
  let count = 0;
  for (let place = 0; place < given; place++) if (test(list[place]) === true) list[count++] = list[place];
  return count;
}

/** Like `pickRows` with no test, for any number of rows in memory. */
export function rowsWithin(rows: Rows, bounds: readonly FieldBounds[]): Uint32Array {
  const passing = new Uint32Array(rowCount(rows));
  let count = 0;
  for (let first = 0; first < passing.length; first += LEAF_SHAPE.blockRows) {
    const part = sliceRows(rows, first, Math.min(passing.length, first + LEAF_SHAPE.blockRows));
    const block = new MemoryBlock(part, { minTime: -Infinity, maxTime: Infinity }, false);
    const found = pickRows({ bounds, rowTest: null }, block, 0, rowCount(part));
    for (let place = 0; place < found; place++) passing[count++] = first + list[place];
  }
  return passing.subarray(0, count);
}
