import { inSteps } from '../../io/clock.js';
import type { QueryContext } from '../context.js';
import type { Extent } from '../time/framing.js';
import type { GroupTable } from './group-table.js';
import type { Grouping, Shape } from './shape.js';
import { slideWindows } from './sliding.js';

/** Cells finished between two pauses. */
const STEP = 64;

/** From states to answers. Sliding windows get a table of their own, which holds only answers. */
export async function finishGroups(
  table: GroupTable,
  { keys, grouping, starts }: Shape & Extent,
  context: QueryContext,
): Promise<GroupTable> {
  const { measures, framing } = grouping as Grouping;
  if (keys.length === 0) table.group([]);
  if (keys.length === 0 && !framing) table.cell(0, 0);
  if (framing?.slidingUs) return slideWindows(table, { measures, framing, starts }, context);
  await inSteps(table.cells.size, STEP, context.pace, (from, to) => {
    for (let cell = from; cell < to; cell++) table.answers[cell] ??= measures.answer(table.columns, cell);
  });
  return table;
}
