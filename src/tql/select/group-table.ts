import { lowerBound, sumOf } from '../../codec/arrays.js';
import { createState, type StateSpec } from '../../sketch/kinds.js';
import type { Answer, State } from '../../sketch/state.js';
import type { Feed } from '../../tslsm/feed.js';
import type { QueryContext } from '../context.js';
import type { Value } from '../result.js';
import type { Windows } from '../time/windows.js';
import { valuesBytes } from './output.js';

const GROUP_BYTES = 400;
const CELL_BYTES = 120;
/** Cells finished between two pauses. */
const FINISH_STEP = 64;

export interface Window {
  readonly start: number;
  readonly end: number;
  /** The window that was wanted after this one last time. Rows come in time order, so it usually is again. */
  next: Window | null;
}

export interface Group {
  readonly id: string;
  readonly keys: readonly Value[];
  /** A state for each measure, in each window that has rows. */
  readonly cells: Map<Window, State[]>;
  /** What the cells have come to once they are finished, and what the result cache has given. */
  readonly answers: Map<Window, readonly Answer[]>;
}

/** The states of an aggregation, by group and window. Whatever feeds it, in whatever order, merges here. */
export class GroupTable {
  readonly groups = new Map<string, Group>();
  readonly windows = new Map<number, Window>();
  readonly grid: Windows | null;
  readonly #specs: readonly StateSpec[];
  readonly #context: QueryContext;
  #window: Window;

  constructor(specs: readonly StateSpec[], grid: Windows | null, context: QueryContext) {
    this.#specs = specs;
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
        (group = { id, keys: keys.map((key) => (key === 0 ? 0 : key)), cells: new Map(), answers: new Map() }),
      );
    }
    return group;
  }

  /** Gives rows [from, to), whose times ascend, to the measures from `firstMeasure` on: one for each feed. */
  add(group: Group, times: Float64Array, from: number, to: number, feeds: readonly Feed[], firstMeasure: number): void {
    let grownBytes = 0;
    for (let row = from, end = from; row < to; row = end) {
      const window = this.#windowAt(times[row]);
      end = times[to - 1] < window.end ? to : lowerBound(times, window.end, row, to);
      const states = group.cells.get(window) ?? this.#addCell(group, window);
      for (let index = 0; index < feeds.length; index++) {
        const state = states[firstMeasure + index];
        grownBytes -= state.sizeBytes;
        feeds[index](state, row, end);
        grownBytes += state.sizeBytes;
      }
    }
    if (grownBytes !== 0) this.#context.hold(grownBytes);
  }

  #addCell(group: Group, window: Window): State[] {
    const states = this.#specs.map(createState);
    this.#context.hold(CELL_BYTES + sumOf(states, ({ sizeBytes }) => sizeBytes));
    group.cells.set(window, states);
    return states;
  }

  /** Turns every cell's states into answers. */
  async finish(answer: (states: readonly State[]) => readonly Answer[]): Promise<void> {
    let finished = 0;
    for (const { cells, answers } of this.groups.values()) {
      for (const [window, states] of cells) {
        answers.set(window, answer(states));
        if (++finished % FINISH_STEP === 0) await this.#context.pace();
      }
      cells.clear();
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
