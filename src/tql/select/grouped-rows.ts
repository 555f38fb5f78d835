import { extremes } from '../../codec/arrays.js';
import { invert, radixOrder } from '../../codec/sorting.js';
import { inSteps } from '../../io/clock.js';
import { gatherIndexes } from '../../model/rows-take.js';
import type { QueryContext } from '../context.js';
import type { Value } from '../result.js';
import type { Extent } from '../time/framing.js';
import type { Grid } from '../time/windows.js';
import { fillColumn } from './fill.js';
import type { GroupTable } from './group-table.js';
import { ascending, compareBy, sortPaced } from './ordering.js';
import { checkRowCount, valuesBytes, withSortKeys } from './output.js';
import type { Grouping, Shape } from './shape.js';

/** Rows finished between two pauses. */
const STEP = 64;

/** The rows of an aggregating select, in their final order. */
export async function groupedRows(plan: Shape & Extent, table: GroupTable, context: QueryContext): Promise<Value[][]> {
  const grouping = plan.grouping as Grouping;
  const compareKeys = compareBy(ascending([...plan.keys.keys()]));
  const { groups } = table;
  const inOrder = await sortPaced(
    [...groups.keys()],
    (a, b) => compareKeys(groups[a].keys, groups[b].keys),
    context.pace,
  );
  const output = new GroupOutput(plan, grouping, table, context);
  await (grouping.framing && grouping.fill !== 'none' ? output.addEveryWindow(inOrder) : output.addCells(inOrder));
  return plan.order.keys.length > 0 ? sortPaced(output.rows, compareBy(plan.order.keys), context.pace) : output.rows;
}

/** Makes the rows in order of time, and then of the groups as they are given. */
class GroupOutput {
  readonly rows: Value[][] = [];
  readonly #plan: Shape & Extent;
  readonly #grouping: Grouping;
  readonly #table: GroupTable;
  readonly #context: QueryContext;
  /** For each value of a row: whether it is null where the group has no rows. */
  readonly #needsRows: readonly boolean[];

  constructor(plan: Shape & Extent, grouping: Grouping, table: GroupTable, context: QueryContext) {
    this.#plan = plan;
    this.#grouping = grouping;
    this.#table = table;
    this.#context = context;
    this.#needsRows = plan.projection.expressions.map((expression) => grouping.scope.needsRows(expression));
  }

  async addCells(groups: readonly number[]): Promise<void> {
    const { cells, windows } = this.#table;
    const { pace } = this.#context;
    const byStart = await sortPaced(
      [...Array(windows.count).keys()],
      (a, b) => windows.starts[a] - windows.starts[b],
      pace,
    );
    const byGroup = radixOrder(gatherIndexes(ranksOf(groups), cells.ids.subarray(0, cells.size)));
    await pace();
    const windowRanks = gatherIndexes(ranksOf(byStart), gatherIndexes(new Uint32Array(cells.integers), byGroup));
    const order = gatherIndexes(byGroup, radixOrder(windowRanks));
    await inSteps(order.length, STEP, pace, (from, to) => {
      for (let place = from; place < to; place++) {
        const cell = order[place];
        this.#keep(this.#rowOf(cells.ids[cell], cells.integers[cell], cell));
      }
    });
  }

  async addEveryWindow(groups: readonly number[]): Promise<void> {
    const { pace } = this.#context;
    const { cells } = this.#table;
    const windows = await this.#everyWindow();
    const rowsByGroup: Value[][][] = [];
    for (const group of groups) {
      const rows: Value[][] = [];
      await inSteps(windows.length, STEP, pace, (from, to) => {
        for (const window of windows.slice(from, to)) rows.push(this.#rowOf(group, window, cells.find(group, window)));
      });
      for (const [place, { type }] of this.#plan.projection.values.entries()) {
        if (this.#needsRows[place]) fillColumn(rows, place, type, this.#grouping.fill);
        await pace();
      }
      rowsByGroup.push(rows);
    }
    await inSteps(windows.length * groups.length, STEP, pace, (from, to) => {
      for (let place = from; place < to; place++)
        this.#keep(rowsByGroup[place % groups.length][Math.floor(place / groups.length)]);
    });
  }

  /** `cell` is -1 if the group has no rows in the window. */
  #rowOf(group: number, window: number, cell: number): Value[] {
    const { scope, measures } = this.#grouping;
    scope.keyValues = this.#table.groups[group].keys;
    scope.windowStart = this.#table.windows.starts[window];
    if (cell >= 0) measures.answers = this.#table.answers[cell];
    const row = this.#plan.projection.evaluate(0, cell >= 0 ? undefined : this.#needsRows);
    this.#context.hold(valuesBytes(row));
    return row;
  }

  #keep(row: Value[]): void {
    const plan = this.#plan;
    const { having } = this.#grouping;
    plan.projection.row = row;
    if (having && having.evaluate(0) !== true) return;
    checkRowCount(Math.min(this.rows.push(withSortKeys(row, plan)) - plan.offset, plan.limit));
  }

  /** All windows of the range, whose open ends are closed at the first and last window that has rows. */
  async #everyWindow(): Promise<number[]> {
    const { windows, groups } = this.#table;
    const range = this.#plan.starts;
    const grid = windows.grid as Grid;
    const occupied = extremes(windows.starts, 0, windows.count);
    const minTime = Number.isFinite(range.from) ? range.from : occupied.min;
    const maxTime = Number.isFinite(range.to) ? range.to - 1 : occupied.max;
    if (groups.length === 0 || range.from >= range.to || !Number.isFinite(maxTime - minTime)) return [];
    checkRowCount(grid.countIn({ minTime, maxTime }) * groups.length, 'widen the windows or leave out "fill"');
    const all: number[] = [];
    for (let start = grid.startOf(minTime); start <= maxTime; start = windows.ends[all[all.length - 1]]) {
      if (all.push(windows.starting(start)) % STEP === 0) await this.#context.pace();
    }
    return all;
  }
}

const ranksOf = (order: readonly number[]): Uint32Array =>
  invert(new Uint32Array(order), new Uint32Array(order.length));
