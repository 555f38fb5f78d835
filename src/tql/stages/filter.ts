import type { Stage } from '../ast.js';
import { compile } from '../expression/compile.js';
import { expectType, type Environment } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { STAGE_STEP, type Piped } from './piped.js';
import { StageScope } from './stage-scope.js';

export async function filter(
  { condition }: Pick<Stage<'filter'>, 'condition'>,
  input: Piped,
  environment: Environment,
): Promise<Piped> {
  const { evaluate } = expectType(condition, compile(condition, new StageScope(input, environment)), 'boolean');
  const rows: Value[][] = [];
  for (const [index, row] of input.rows.entries()) {
    if (evaluate(index) === true) rows.push(row);
    if (index % STAGE_STEP === 0) await environment.context.pace();
  }
  return { ...input, rows };
}
