import type { Vector } from '../codec/cells.js';
import { rowCount, seriesEnd, spreadColumn, type Rows } from '../model/rows.js';
import { ROWS_FIELD } from '../model/schema.js';
import type { TimeBounds } from '../model/time.js';
import { LEAF_SHAPE } from './format.js';

/** Which series a block holds: the rows of `series[i]` end at `ends[i]`, and start where the one before ended. */
export interface Runs {
  readonly series: ArrayLike<number>;
  readonly ends: ArrayLike<number>;
}

/** Rows sorted by series and time, in a file or in memory. A column is decoded when it is first asked for. */
export interface Block extends TimeBounds {
  readonly runs: Runs;
  /** The columns hold slots of states, not raw values. */
  readonly isFolded: boolean;
  times(): Float64Array;
  /** One item a row; NaN where a row has no value. */
  column(field: number): Vector;
}

const NO_VALUES = new Float64Array(LEAF_SHAPE.blockRows).fill(NaN);

/** For as many rows as a block has, where only their number matters. */
export const ZEROS = new Float64Array(LEAF_SHAPE.blockRows);

/** A column that a block does not store. No row has a value in it, unless it stands for the rows themselves. */
export const absentColumn = (field: number, count: number): Vector => ({
  values: (field === ROWS_FIELD ? ZEROS : NO_VALUES).subarray(0, count),
  heap: null,
});

const NEAR_ROWS = 16;

export function runsOf(seriesByRow: Uint32Array): Runs {
  const series = new Uint32Array(seriesByRow.length);
  const ends = new Uint32Array(seriesByRow.length);
  let count = 0;
  for (let start = 0; start < seriesByRow.length; start = ends[count++]) {
    const id = (series[count] = seriesByRow[start]);
    // Many series have a row or a few each, and then stepping beats a search.
    let end = start + 1;
    while (end < start + NEAR_ROWS && seriesByRow[end] === id) end++;
    ends[count] = seriesByRow[end] === id ? seriesEnd(seriesByRow, end) : end;
  }
  return { series: series.slice(0, count), ends: ends.slice(0, count) };
}

export class MemoryBlock implements Block {
  readonly minTime: number;
  readonly maxTime: number;
  readonly isFolded: boolean;
  readonly #rows: Rows;
  #runs: Runs | undefined;
  readonly #vectors = new Map<number, Vector>();

  constructor(rows: Rows, bounds: TimeBounds, isFolded: boolean, runs?: Runs) {
    this.#runs = runs;
    this.#rows = rows;
    this.minTime = bounds.minTime;
    this.maxTime = bounds.maxTime;
    this.isFolded = isFolded;
  }

  /** The rows need be sorted only for this. */
  get runs(): Runs {
    return (this.#runs ??= runsOf(this.#rows.series));
  }

  times(): Float64Array {
    return this.#rows.times;
  }

  column(field: number): Vector {
    let vector = this.#vectors.get(field);
    if (!vector) {
      const column = this.#rows.columns.find((candidate) => candidate.field === field);
      const count = rowCount(this.#rows);
      vector = column ? spreadColumn(column, count) : absentColumn(field, count);
      this.#vectors.set(field, vector);
    }
    return vector;
  }
}
