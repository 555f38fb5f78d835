import { inSteps } from '../../io/clock.js';
import { rangesOf, splitAtSteps } from '../../model/time-ranges.js';
import { CachedWindows } from '../cache/cached-windows.js';
import type { QueryContext } from '../context.js';
import { aggregate } from './aggregation.js';
import { GroupTable } from './group-table.js';
import type { Grouping, Plan } from './plan.js';

/** Cells finished between two pauses. */
const FINISH_STEP = 64;

/** The answers for every group and window: from the result cache, else from a view, else from the table. */
export async function answerGroups(
  plan: Plan,
  { measures, windows }: Grouping,
  context: QueryContext,
): Promise<GroupTable> {
  const specs = measures.list.map(({ spec }) => spec);
  const table = new GroupTable(specs, windows, context);
  const cached = context.cache && CachedWindows.of(plan, context.cache, context);
  let ranges = cached ? await cached.restore(table) : rangesOf(plan.range);

  const { view } = plan;
  if (view) context.view = view.table.name;
  const split = view && splitAtSteps(ranges, view.table.resolutionUs);
  if (split && split.inner.length > 0) {
    const reading = await view.open();
    if (reading) await aggregate(reading, split.inner, table, context);
    if (reading) ranges = split.edges;
    else context.view = plan.snapshot.table.view ? plan.snapshot.table.name : null;
  }
  await aggregate({ ...plan, measures: measures.list }, ranges, table, context);
  if (plan.keys.length === 0) table.group([]);
  if (plan.keys.length === 0 && !windows) table.cell(0, 0);
  await inSteps(table.cells.size, FINISH_STEP, context.pace, (from, to) => {
    for (let cell = from; cell < to; cell++) table.answers[cell] ??= measures.answer(table.columns, cell);
  });
  await cached?.keep(table);
  return table;
}
