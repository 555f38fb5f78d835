import type { Stage } from '../ast.js';
import type { Environment } from '../expression/compiled.js';
import { Projection } from '../select/projection.js';
import { columnName } from '../select/columns.js';
import { valuesBytes } from '../select/output.js';
import type { Value } from '../result.js';
import { STAGE_STEP, StageScope, type Piped } from './stage-scope.js';

export async function fields({ items }: Stage<'fields'>, input: Piped, environment: Environment): Promise<Piped> {
  const projection = new Projection(new StageScope(input, environment));
  for (const item of items) {
    const { kind, at } = item.expression;
    if (kind === 'star') for (const { name } of input.columns) projection.addColumn(name, { kind: 'name', at, name });
    else projection.addColumn(columnName(item), item.expression);
  }
  const rows: Value[][] = [];
  for (let index = 0; index < input.rows.length; index++) {
    environment.context.hold(valuesBytes((rows[index] = projection.evaluate(index))));
    if (index % STAGE_STEP === 0) await environment.context.pace();
  }
  return { columns: projection.columns, rows };
}
