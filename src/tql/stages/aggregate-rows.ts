import { type Vector, textVector } from '../../codec/cells.js';
import { inSteps } from '../../io/clock.js';
import type { QueryContext } from '../context.js';
import type { Scope } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { finishGroups } from '../select/finish-groups.js';
import { GroupTable } from '../select/group-table.js';
import { groupedRows } from '../select/grouped-rows.js';
import type { Measure } from '../select/measures.js';
import type { Grouping, Shape } from '../select/shape.js';
import type { Extent } from '../time/framing.js';
import { STAGE_STEP } from './piped.js';

/** Groups rows that are in memory, by the same states as a table's. `times` has one for each row of the scope. */
export async function aggregateRows(
  shape: Shape & Extent,
  scope: Scope,
  times: Float64Array,
  context: QueryContext,
): Promise<Value[][]> {
  const { measures, framing } = shape.grouping as Grouping;
  const table = new GroupTable(
    measures.list.map(({ spec }) => spec),
    framing?.slices ?? null,
    context,
  );
  const keys = shape.keys.map((key) => scope.name(key).evaluate);
  await inSteps(times.length, STAGE_STEP, context.pace, (from, to) => {
    const stepTimes = times.subarray(from, to);
    const inputs = measures.list.map(({ input }) => ({ ...vectorOf(input, from, to), times: stepTimes }));
    for (let row = from; row < to; row++)
      table.add(table.group(keys.map((key) => key(row))), stepTimes, row - from, row - from + 1, inputs, 0);
  });
  return groupedRows(shape, await finishGroups(table, shape, context), context);
}

/** The one stored column that such rows have is that of the rows themselves. */
function vectorOf(input: Measure['input'], from: number, to: number): Vector {
  const values = Array.from({ length: to - from }, (_, place) =>
    typeof input === 'number' ? 1 : input.evaluate(from + place),
  );
  if (typeof input !== 'number' && input.type === 'string') return textVector(values as (string | null)[]);
  return { values: Float64Array.from(values, (value) => Number(value ?? NaN)), heap: null };
}
