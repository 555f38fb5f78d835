import { lowerBound, sumOf, withRoom } from '../../codec/arrays.js';
import { PairTable } from '../../codec/pair-table.js';
import { createState, type StateSpec } from '../../sketch/kinds.js';
import { createColumn } from '../../sketch/state-column.js';
import type { Answer, RowPieces, Samples, StateColumn } from '../../sketch/state.js';
import type { Feed } from '../../tslsm/feed.js';
import type { QueryContext } from '../context.js';
import type { Value } from '../result.js';
import type { Grid } from '../time/windows.js';
import { valuesBytes } from './output.js';
import { WindowList } from './window-list.js';

const GROUP_BYTES = 200;
const CELL_BYTES = 150;
/** Stepping over this many rows is quicker than a search. */
const NEAR_ROWS = 32;

export type Budget = Pick<QueryContext, 'hold'>;

/** Raw values, which a column takes in one call, or a way to give rows to one state at a time. */
export type Input = Samples | Feed;

export interface Group {
  readonly id: string;
  readonly keys: readonly Value[];
}

/**
 * The states of an aggregation. Whatever feeds it, in whatever order, merges here. Groups, windows and cells go by their
 * numbers, in the order they came; a cell is one group in one window.
 */
export class GroupTable {
  readonly groups: Group[] = [];
  readonly windows: WindowList;
  /** Each pair is a group and a window. */
  readonly cells = new PairTable();
  /** One for each measure, by cell. */
  readonly columns: readonly StateColumn[];
  /** By cell: what the result cache has given, and what the others have come to once they are finished. */
  readonly answers: (readonly Answer[])[] = [];
  readonly #numbers = new Map<string, number>();
  readonly #cellBytes: number;
  readonly #budget: Budget;
  /** By cell, the one that was wanted after it last time: a group's next series wants the same ones in the same order. */
  #nextCells = new Int32Array(16);
  /** By cell, the start and the end of its window. */
  #borders = new Float64Array(8);
  /** The rows that are being added, cut where their windows end. */
  readonly #pieces: RowPieces = { count: 0, from: 0, ends: new Int32Array(16), states: new Int32Array(16) };

  constructor(specs: readonly StateSpec[], grid: Grid | null, budget: Budget) {
    this.windows = new WindowList(grid, budget);
    this.columns = specs.map(createColumn);
    this.#cellBytes = CELL_BYTES + sumOf(specs, (spec) => createState(spec).sizeBytes);
    this.#budget = budget;
  }

  group(keys: readonly Value[], id = JSON.stringify(keys)): number {
    let number = this.#numbers.get(id);
    if (number === undefined) {
      this.#budget.hold(GROUP_BYTES + 2 * valuesBytes(keys));
      // 0 and -0 are one group, and its key must not depend on which came first.
      number = this.groups.push({ id, keys: keys.includes(0) ? keys.map((key) => (key === 0 ? 0 : key)) : keys }) - 1;
      this.#numbers.set(id, number);
    }
    return number;
  }

  cell(group: number, window: number): number {
    const { size } = this.cells;
    const cell = this.cells.intern(group, window);
    if (cell < size) return cell;
    this.#budget.hold(this.#cellBytes);
    this.#nextCells = withRoom(this.#nextCells, cell + 1);
    this.#nextCells[cell] = cell;
    this.#borders = withRoom(this.#borders, 2 * cell + 2);
    this.#borders[2 * cell] = this.windows.starts[window];
    this.#borders[2 * cell + 1] = this.windows.ends[window];
    for (let measure = 0; measure < this.columns.length; measure++) this.columns[measure].push();
    return cell;
  }

  /** Gives rows [from, to), whose times ascend, to the measures from `firstMeasure` on: one for each input. */
  add(
    group: number,
    times: Float64Array,
    from: number,
    to: number,
    inputs: readonly Input[],
    firstMeasure: number,
  ): void {
    const pieces = this.#cut(group, times, from, to);
    for (let index = 0; index < inputs.length; index++) {
      const column = this.columns[firstMeasure + index];
      const input = inputs[index];
      const bytesBefore = column.grows ? bytesOf(column, pieces) : 0;
      if (typeof input === 'function') feedPieces(column, input, pieces);
      else column.add(input, pieces);
      if (column.grows) this.#budget.hold(bytesOf(column, pieces) - bytesBefore);
    }
  }

  #cut(group: number, times: Float64Array, from: number, to: number): RowPieces {
    const pieces = this.#pieces;
    pieces.ends = withRoom(pieces.ends, to - from);
    pieces.states = withRoom(pieces.states, to - from);
    pieces.from = from;
    pieces.count = 0;
    for (let row = from; row < to; row = pieces.ends[pieces.count - 1]) {
      const cell = this.cell(group, this.windows.at(times[row]));
      if (pieces.count > 0) this.#nextCells[pieces.states[pieces.count - 1]] = cell;
      followCells(pieces, cell, this.#nextCells, this.#borders, times, row, to);
    }
    return pieces;
  }
}

/** Adds pieces from row `from`, which is in `first`, for as long as each next cell is the one that came next before. */
function followCells(
  pieces: RowPieces,
  first: number,
  nextCells: Int32Array,
  borders: Float64Array,
  times: Float64Array,
  from: number,
  to: number,
): void {
  const { ends, states } = pieces;
  const lastTime = times[to - 1];
  let count = pieces.count | 0;
  for (let row = from | 0, cell = first | 0; ;) {
    const end = borders[2 * cell + 1];
    if (lastTime < end) row = to;
    else if (row + NEAR_ROWS < to && times[row + NEAR_ROWS] < end)
      row = lowerBound(times, end, row + NEAR_ROWS, to) | 0;
    else for (row++; times[row] < end;) row++;
    states[count] = cell;
    ends[count++] = row;
    cell = nextCells[cell];
    if (row === to || times[row] < borders[2 * cell] || times[row] >= borders[2 * cell + 1]) break;
  }
  pieces.count = count;
}

function feedPieces(column: StateColumn, feed: Feed, { count, from, ends, states }: RowPieces): void {
  for (let piece = 0, row = from; piece < count; row = ends[piece++]) feed(column.at(states[piece]), row, ends[piece]);
}

function bytesOf(column: StateColumn, { count, states }: RowPieces): number {
  let bytes = 0;
  for (let piece = 0; piece < count; piece++) bytes += column.at(states[piece]).sizeBytes;
  return bytes;
}
