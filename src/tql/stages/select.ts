import type { Clause, Stage } from '../ast.js';
import type { Flow } from '../flow.js';
import { checkClauses, clausesOf } from '../select/clauses.js';
import { compareBy, sortPaced } from '../select/ordering.js';
import { withSortKeys } from '../select/output.js';
import { makesGroups, planKeys, planShape, shaped } from '../select/shape.js';
import { statedFraming } from '../select/window-plan.js';
import { clippedTo } from '../time/framing.js';
import { nameAt } from '../walk.js';
import { aggregateRows } from './aggregate-rows.js';
import { withColumns } from './fields.js';
import { filter } from './filter.js';
import { type Piped, keyPlaces, makeRows, needTime, timePlace, valuePlaces } from './piped.js';
import { StageScope } from './stage-scope.js';

const TAKEN_CLAUSES: readonly Clause['kind'][] = [
  'where',
  'group',
  'window',
  'fill',
  'having',
  'order',
  'limit',
  'offset',
];

/** A select whose table is the rows before it. */
export async function select(
  stage: Stage<'select'>,
  given: Piped,
  flow: Pick<Flow, 'context' | 'zone'>,
): Promise<Piped> {
  checkClauses(stage.clauses, TAKEN_CLAUSES, 'a select on rows cannot have');
  const { context } = flow;
  const clauses = clausesOf(stage);
  const input = clauses.where ? await filter(clauses.where, given, flow) : given;
  const rows = new StageScope(input, flow);
  const framing = statedFraming(clauses, flow);
  if (clauses.window) needTime(input, clauses.window);
  const keys = planKeys(
    clauses,
    rows,
    keyPlaces(input).map((place) => nameAt(stage.at, input.columns[place].name)),
  );
  const unit = framing ? 'window' : makesGroups(stage, keys) ? 'group' : null;
  const everything = (unit ? valuePlaces(input).map((place) => input.columns[place]) : input.columns).map(
    ({ name }) => name,
  );
  const shape = planShape(stage, { rows, keys, framing, unit, everything });

  if (!unit) {
    const { projection, order } = shape;
    const projected = await makeRows(input.rows.length, context, (row) =>
      withSortKeys(projection.evaluate(row), shape),
    );
    const sorted = await sortPaced(projected, compareBy(order.keys), context.pace);
    return withColumns(input, shaped(sorted, shape, rows), projection.expressions.slice(0, projection.columns.length));
  }
  const time = timePlace(input);
  const extent = clippedTo(input.span, framing);
  // A window of the input may start before the span does.
  const starts = {
    from: framing?.firstEndingAfter(input.framing?.firstEndingAfter(input.span.from) ?? input.span.from) ?? -Infinity,
    to: extent.starts.to,
  };
  const times = Float64Array.from(input.rows, (row, place) => (time < 0 ? place : (row[time] as number)));
  const found = await aggregateRows({ ...shape, ...extent, starts }, rows, times, context);
  return { ...shaped(found, shape, rows), span: input.span, framing };
}
