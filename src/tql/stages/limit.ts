import type { Stage } from '../ast.js';
import type { Environment } from '../expression/compiled.js';
import { wholeNumber } from '../select/clauses.js';
import type { Piped } from './piped.js';

export function limit({ count, offset }: Stage<'limit'>, input: Piped, environment: Environment): Piped {
  const first = offset ? wholeNumber(offset, environment, 'the offset', 0) : 0;
  return { ...input, rows: input.rows.slice(first, first + wholeNumber(count, environment, 'the limit', 0)) };
}
