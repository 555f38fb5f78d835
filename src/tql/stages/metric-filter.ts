import type { Name, Stage } from '../ast.js';
import { compile } from '../expression/compile.js';
import { type Compiled, type Environment, expectType } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { valuesBytes } from '../select/output.js';
import { keyPlaces, type Piped, STAGE_STEP, valuePlaces } from './piped.js';
import { StageScope } from './stage-scope.js';

/**
 * Keeps whole metrics: each number of a series stays if the condition holds at any of its points, and is null otherwise.
 * A series with no metric left goes. Rows that have a column `_value`, as correlations do, have just that one metric.
 */
export async function metricFilter(
  { condition }: Stage<'metric_filter'>,
  input: Piped,
  environment: Environment,
): Promise<Piped> {
  const { context } = environment;
  const stated = input.columns.findIndex(({ name }) => name === '_value');
  const places = stated >= 0 ? [stated] : valuePlaces(input);
  const columns = new StageScope(input, environment);
  let place = 0;
  const own: Readonly<Partial<Record<string, Compiled>>> = {
    _value: { type: input.columns[stated]?.type ?? 'number', evaluate: (row) => input.rows[row][place] },
    _metric: { type: 'string', evaluate: () => input.columns[place].name },
  };
  const name = (node: Name): Compiled => (Object.hasOwn(own, node.name) && own[node.name]) || columns.name(node);
  const { evaluate } = expectType(
    condition,
    compile(condition, { environment, name, aggregate: (call) => columns.aggregate(call) }),
    'boolean',
  );

  const keys = keyPlaces(input);
  const passing = new Map<string, Set<number>>();
  const idOf = (row: Value[]): string => JSON.stringify(keys.map((key) => row[key]));
  for (const [index, row] of input.rows.entries()) {
    for (place of places)
      if (evaluate(index) === true) passing.set(idOf(row), (passing.get(idOf(row)) ?? new Set<number>()).add(place));
    if (index % STAGE_STEP === 0 || places.length > STAGE_STEP) await context.pace();
  }
  const rows: Value[][] = [];
  for (const [index, row] of input.rows.entries()) {
    const kept = passing.get(idOf(row));
    if (kept?.size === places.length) rows.push(row);
    else if (kept)
      context.hold(
        valuesBytes(
          (rows[rows.length] = row.map((value, at) => (places.includes(at) && !kept.has(at) ? null : value))),
        ),
      );
    if (index % STAGE_STEP === 0) await context.pace();
  }
  return { ...input, rows };
}
