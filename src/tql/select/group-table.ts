import { lowerBound, sumOf } from '../../codec/arrays.js';
import { createState, KINDS, type StateSpec } from '../../sketch/kinds.js';
import type { Answer, State } from '../../sketch/state.js';
import type { Feed } from '../../tslsm/feed.js';
import type { QueryContext } from '../context.js';
import type { Value } from '../result.js';
import type { Windows } from '../time/windows.js';
import { valuesBytes } from './output.js';

const GROUP_BYTES = 400;
const CELL_BYTES = 200;
/** Cells finished between two pauses. */
const FINISH_STEP = 64;
/** Stepping over this many rows is quicker than a search. */
const NEAR_ROWS = 32;

export interface Window {
  readonly start: number;
  readonly end: number;
  /** The window that was wanted after this one last time. Rows come in time order, so it usually is again. */
  next: Window | null;
}

/** One group in one window. */
interface Cell {
  readonly start: number;
  readonly end: number;
  /** One for each measure. */
  readonly states: State[];
  /** As for a window: the next series of the group will want the same cells in the same order. */
  next: Cell | null;
}

const NO_CELL: Cell = { start: Infinity, end: -Infinity, states: [], next: null };

export interface Group {
  readonly id: string;
  readonly keys: readonly Value[];
  /** Of the windows that have rows. */
  readonly cells: Map<Window, Cell>;
  lastCell: Cell;
  /** What the cells have come to once they are finished, and what the result cache has given. */
  readonly answers: Map<Window, readonly Answer[]>;
}

type Budget = Pick<QueryContext, 'hold' | 'pace'>;

/** The states of an aggregation, by group and window. Whatever feeds it, in whatever order, merges here. */
export class GroupTable {
  readonly groups = new Map<string, Group>();
  readonly windows = new Map<number, Window>();
  readonly grid: Windows | null;
  readonly #specs: readonly StateSpec[];
  readonly #grows: readonly boolean[];
  readonly #cellBytes: number;
  readonly #context: Budget;
  #window: Window;

  constructor(specs: readonly StateSpec[], grid: Windows | null, context: Budget) {
    this.#specs = specs;
    this.#grows = specs.map(({ kind }) => KINDS[kind].grows === true);
    this.#cellBytes = CELL_BYTES + sumOf(specs, (spec) => createState(spec).sizeBytes);
    this.grid = grid;
    this.#context = context;
    this.#window = { start: grid ? Infinity : -Infinity, end: Infinity, next: null };
    if (!grid) this.windows.set(-Infinity, this.#window);
  }

  group(keys: readonly Value[], id = JSON.stringify(keys)): Group {
    let group = this.groups.get(id);
    if (!group) {
      this.#context.hold(GROUP_BYTES + 2 * valuesBytes(keys));
      // 0 and -0 are one group, and its key must not depend on which came first.
      this.groups.set(
        id,
        (group = {
          id,
          keys: keys.map((key) => (key === 0 ? 0 : key)),
          cells: new Map(),
          lastCell: NO_CELL,
          answers: new Map(),
        }),
      );
    }
    return group;
  }

  /** Gives rows [from, to), whose times ascend, to the measures from `firstMeasure` on: one for each feed. */
  add(group: Group, times: Float64Array, from: number, to: number, feeds: readonly Feed[], firstMeasure: number): void {
    let cell = group.lastCell;
    for (let row = from, end = from; row < to; row = end) {
      const time = times[row];
      if (time < cell.start || time >= cell.end) {
        const { next } = cell;
        cell = next && time >= next.start && time < next.end ? next : this.#cellAfter(cell, group, time);
      }
      end = times[to - 1] < cell.end ? to : firstFrom(times, cell.end, row + 1, to);
      for (let index = 0; index < feeds.length; index++) {
        const state = cell.states[firstMeasure + index];
        if (this.#grows[firstMeasure + index]) this.#grow(state, feeds[index], row, end);
        else feeds[index](state, row, end);
      }
    }
    group.lastCell = cell;
  }

  #grow(state: State, feed: Feed, from: number, to: number): void {
    const { sizeBytes } = state;
    feed(state, from, to);
    if (state.sizeBytes !== sizeBytes) this.#context.hold(state.sizeBytes - sizeBytes);
  }

  #cellAfter(previous: Cell, group: Group, time: number): Cell {
    const window = this.#windowAt(time);
    let cell = group.cells.get(window);
    if (!cell) {
      cell = { start: window.start, end: window.end, states: this.#specs.map(createState), next: null };
      this.#context.hold(this.#cellBytes);
      group.cells.set(window, cell);
    }
    if (previous !== NO_CELL) previous.next = cell;
    return cell;
  }

  /** Turns every cell's states into answers. */
  async finish(answer: (states: readonly State[]) => readonly Answer[]): Promise<void> {
    let finished = 0;
    for (const group of this.groups.values()) {
      for (const [window, { states }] of group.cells) {
        group.answers.set(window, answer(states));
        if (++finished % FINISH_STEP === 0) await this.#context.pace();
      }
      group.cells.clear();
      group.lastCell = NO_CELL;
    }
  }

  windowStarting(start: number): Window {
    let window = this.windows.get(start);
    if (!window) {
      this.#context.hold(CELL_BYTES);
      this.windows.set(start, (window = { start, end: (this.grid as Windows).endOf(start), next: null }));
    }
    return window;
  }

  #windowAt(time: number): Window {
    const current = this.#window;
    if (time >= current.start && time < current.end) return current;
    const { next } = current;
    if (next && time >= next.start && time < next.end) return (this.#window = next);
    return (this.#window = current.next = this.windowStarting((this.grid as Windows).startOf(time)));
  }
}

/** Like `lowerBound`, where the answer is mostly near `from` and is before `to`. */
function firstFrom(times: Float64Array, time: number, from: number, to: number): number {
  const near = Math.min(to, from + NEAR_ROWS);
  if (times[near - 1] < time) return lowerBound(times, time, near, to);
  let row = from;
  while (times[row] < time) row++;
  return row;
}
