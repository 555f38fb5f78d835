import type { Stage } from '../ast.js';
import type { Flow } from '../flow.js';
import { runInnerQueries } from '../inner/run-inner.js';
import type { Piped } from './piped.js';

/** The rows are replaced by those of the inner queries that they fill in. */
export async function template(stage: Stage<'template'>, input: Piped, flow: Flow): Promise<Piped> {
  return (await runInnerQueries(stage, input, flow)).all;
}
