import { withRoom } from '../../codec/arrays.js';
import type { QueryContext } from '../context.js';
import type { Grid } from '../time/windows.js';

const WINDOW_BYTES = 120;

/** The windows that an aggregation has met, numbered as they came. With no grid there is one, which holds all of time. */
export class WindowList {
  readonly grid: Grid | null;
  count = 0;
  /** By number. They may be longer than `count`, and are replaced as they grow. */
  starts = new Float64Array(8);
  ends = new Float64Array(8);
  /** The window that was wanted after each one last time. Rows come in time order, so it usually is again. */
  #next = new Int32Array(8);
  #current = 0;
  readonly #numbers = new Map<number, number>();
  readonly #budget: Pick<QueryContext, 'hold'>;

  constructor(grid: Grid | null, budget: Pick<QueryContext, 'hold'>) {
    this.grid = grid;
    this.#budget = budget;
    if (!grid) this.starting(-Infinity);
  }

  at(time: number): number {
    const current = this.#current;
    if (!this.grid || this.#holds(current, time)) return current;
    if (this.#holds(this.#next[current], time)) return (this.#current = this.#next[current]);
    this.#current = this.starting(this.grid.startOf(time));
    return (this.#next[current] = this.#current);
  }

  starting(start: number): number {
    let window = this.#numbers.get(start);
    if (window !== undefined) return window;
    this.#budget.hold(WINDOW_BYTES);
    this.#numbers.set(start, (window = this.count++));
    (this.starts = withRoom(this.starts, this.count))[window] = start;
    (this.ends = withRoom(this.ends, this.count))[window] = this.grid?.endOf(start) ?? Infinity;
    this.#next = withRoom(this.#next, this.count);
    return window;
  }

  #holds(window: number, time: number): boolean {
    return time >= this.starts[window] && time < this.ends[window];
  }
}
