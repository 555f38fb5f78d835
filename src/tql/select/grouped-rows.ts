import { createState } from '../../sketch/kinds.js';
import type { QueryContext } from '../context.js';
import type { Value } from '../result.js';
import type { Windows } from '../time/windows.js';
import { answerGroups } from './answer-groups.js';
import { fillColumn } from './fill.js';
import type { Group, GroupTable, Window } from './group-table.js';
import { ascending, compareBy, sortPaced } from './ordering.js';
import { checkRowCount, valuesBytes, withSortKeys } from './output.js';
import type { Grouping, Plan } from './plan.js';

/** Rows finished between two pauses. */
const STEP = 64;

/** The rows of an aggregating select, in their final order. */
export async function groupedRows(plan: Plan, grouping: Grouping, context: QueryContext): Promise<Value[][]> {
  const { pace } = context;
  const { projection, order } = plan;
  const { scope, measures, windows, fill, having } = grouping;
  const table = await answerGroups(plan, grouping, context);
  if (plan.keys.length === 0 && table.groups.size === 0) {
    const whole = table.group([]);
    if (!windows)
      whole.answers.set(
        table.windowStarting(-Infinity),
        measures.answer(measures.list.map(({ spec }) => createState(spec))),
      );
  }
  const filled = windows && fill !== 'none' ? await everyWindow(table, windows, plan, context) : null;
  const compareKeys = compareBy(ascending(plan.keys.map((_, place) => place)));
  const groups = await sortPaced([...table.groups.values()], (a: Group, b: Group) => compareKeys(a.keys, b.keys), pace);

  // Groups are taken in order and their rows dealt out by window, which sorts by both without comparing rows.
  const needsRows = projection.expressions.map((expression) => scope.needsRows(expression));
  const rowsByWindow = new Map<Window, Value[][]>();
  let finished = 0;
  let kept = 0;
  for (const { keys, answers } of groups) {
    scope.keyValues = keys;
    const ownWindows = filled ?? [...answers.keys()];
    const rows: Value[][] = [];
    for (const window of ownWindows) {
      const found = answers.get(window);
      scope.windowStart = window.start;
      if (found) measures.answers = found;
      const row = projection.values.map(({ evaluate }, place) => (found || !needsRows[place] ? evaluate(0) : null));
      context.hold(valuesBytes(row));
      rows.push(row);
      if (++finished % STEP === 0) await pace();
    }
    for (let place = 0; filled && place < projection.values.length; place++) {
      if (needsRows[place]) fillColumn(rows, place, projection.values[place].type, fill);
      await pace();
    }
    for (const [index, row] of rows.entries()) {
      projection.row = row;
      if (having && having.evaluate(0) !== true) continue;
      if (!rowsByWindow.has(ownWindows[index])) rowsByWindow.set(ownWindows[index], []);
      rowsByWindow.get(ownWindows[index])?.push(withSortKeys(row, plan));
      checkRowCount(Math.min(++kept - plan.offset, plan.limit));
      if (index % STEP === STEP - 1) await pace();
    }
  }
  const inTimeOrder = await sortPaced([...rowsByWindow.keys()], (a, b) => a.start - b.start, pace);
  const rows = inTimeOrder.flatMap((window) => rowsByWindow.get(window) ?? []);
  return order.keys.length > 0 ? sortPaced(rows, compareBy(order.keys), pace) : rows;
}

/** All windows of the range, whose open ends are closed at the first and last window that has rows. */
async function everyWindow(
  table: GroupTable,
  grid: Windows,
  { range }: Plan,
  { pace }: QueryContext,
): Promise<Window[]> {
  const starts = [...table.windows.keys()];
  const minTime = Number.isFinite(range.from) ? range.from : starts.reduce((a, b) => Math.min(a, b), Infinity);
  const maxTime = Number.isFinite(range.to) ? range.to - 1 : starts.reduce((a, b) => Math.max(a, b), -Infinity);
  if (table.groups.size === 0 || range.from >= range.to || !Number.isFinite(maxTime - minTime)) return [];
  checkRowCount(grid.countIn({ minTime, maxTime }) * table.groups.size, 'widen the windows or leave out "fill"');
  const windows: Window[] = [];
  for (let start = grid.startOf(minTime); start <= maxTime; start = windows[windows.length - 1].end) {
    if (windows.push(table.windowStarting(start)) % STEP === 0) await pace();
  }
  return windows;
}
