import { LIMITS } from '../../model/limits.js';
import type { Expression, Stage } from '../ast.js';
import type { Environment } from '../expression/compiled.js';
import { columnName, tooManyColumns } from '../select/columns.js';
import { Projection } from '../select/projection.js';
import { nameAt } from '../walk.js';
import { type Piped, makeRows, timePlace } from './piped.js';
import { StageScope } from './stage-scope.js';

export async function fields(
  { items }: Pick<Stage<'fields'>, 'items'>,
  input: Piped,
  environment: Environment,
): Promise<Piped> {
  const scope = new StageScope(input, environment);
  const projection = new Projection(scope);
  for (const item of items) {
    const { kind, at } = item.expression;
    if (kind === 'star') for (const { name } of input.columns) projection.addColumn(name, nameAt(at, name));
    else projection.addColumn(columnName(item), item.expression);
    if (projection.columns.length > LIMITS.selectedItems) throw tooManyColumns(at);
  }
  const columns = projection.columns.map((column, place) => {
    const expression = projection.expressions[place];
    return {
      ...column,
      role: expression.kind === 'name' ? scope.roleOf(expression.name) : undefined,
      isTag: projection.values[place].isTag,
    };
  });
  const rows = await makeRows(input.rows.length, environment.context, (row) => projection.evaluate(row));
  return withColumns(input, { columns, rows }, projection.expressions);
}

/** The input's rows under other columns, which were made of these expressions and may lack its time or keys. */
export function withColumns(
  input: Piped,
  output: Pick<Piped, 'columns' | 'rows'>,
  expressions: readonly Expression[],
): Piped {
  const kept = new Set(expressions.flatMap((expression) => (expression.kind === 'name' ? expression.name : [])));
  const keepsIdentity = input.columns.every(({ name, role }) => (role !== 'key' && role !== 'time') || kept.has(name));
  const { columns, rows } = output;
  return {
    columns,
    rows,
    span: input.span,
    isKeyed: input.isKeyed && keepsIdentity,
    framing: timePlace(output) < 0 ? null : input.framing,
  };
}
