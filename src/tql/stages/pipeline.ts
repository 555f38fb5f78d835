import type { Stage } from '../ast.js';
import type { Environment } from '../expression/compiled.js';
import { fields } from './fields.js';
import { filter } from './filter.js';
import { parse } from './parse.js';
import type { Piped } from './stage-scope.js';

type Run<Kind extends Stage['kind']> = (stage: Stage<Kind>, input: Piped, environment: Environment) => Promise<Piped>;

const STAGES: { readonly [Kind in Stage['kind']]: Run<Kind> } = { fields, filter, parse };

/** Each stage takes the whole answer of what stands before it, after any limit. */
export async function runStages(stages: readonly Stage[], selected: Piped, environment: Environment): Promise<Piped> {
  let piped = selected;
  for (const stage of stages) piped = await (STAGES[stage.kind] as Run<Stage['kind']>)(stage, piped, environment);
  return { columns: piped.columns, rows: piped.rows };
}
