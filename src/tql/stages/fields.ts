import { LIMITS } from '../../model/limits.js';
import type { Expression, Stage } from '../ast.js';
import type { Environment } from '../expression/compiled.js';
import { columnName, tooManyColumns } from '../select/columns.js';
import { Projection } from '../select/projection.js';
import { nameAt, namesIn } from '../walk.js';
import { type Piped, type Role, makeRows, timePlace } from './piped.js';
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
  function roleOf(expression: Expression): Role | undefined {
    if (expression.kind === 'name') return scope.roleOf(expression.name);
    const names = namesIn(expression);
    // Text that is made of keys names the series as they do.
    const isLabel = names.length > 0 && names.every((name) => scope.roleOf(name) === 'key');
    return isLabel && projection.values[projection.expressions.indexOf(expression)].type === 'string'
      ? 'key'
      : undefined;
  }
  const columns = projection.columns.map((column, place) => {
    const expression = projection.expressions[place];
    return {
      ...column,
      role: roleOf(expression),
      isTag: projection.values[place].isTag,
      isMetadata: input.columns.some(({ name, isMetadata }) => isMetadata && namesIn(expression).includes(name)),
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
  const keepsIdentity = input.columns.every(
    ({ name, role, isMetadata }) =>
      (role !== 'key' && role !== 'time') || isMetadata || kept.has(name) || (role === 'time' && kept.has('_time')),
  );
  const { columns, rows } = output;
  return {
    columns,
    rows,
    span: input.span,
    isKeyed: input.isKeyed && keepsIdentity,
    framing: timePlace(output) < 0 ? null : input.framing,
  };
}
