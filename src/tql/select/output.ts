import { sumOf } from '../../codec/arrays.js';
import { grouped, VarveError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Value } from '../result.js';
import type { Plan } from './plan.js';

/** An estimate of the memory that a row holds. */
export const valuesBytes = (values: readonly Value[]): number =>
  40 +
  sumOf(values, (value) =>
    typeof value === 'string' ? 32 + value.length : Array.isArray(value) ? 96 * value.length : 24,
  );

export function checkRowCount(count: number, advice = 'widen the windows or add a limit'): void {
  if (count <= LIMITS.resultRows) return;
  const message = `the answer would have more than ${grouped(LIMITS.resultRows)} rows; narrow the range, ${advice}`;
  throw new VarveError('limit_exceeded', message);
}

/** Appends to a projected row what `order by` computes from it. */
export function withSortKeys(row: Value[], { projection, order }: Plan): Value[] {
  projection.row = row;
  for (const { evaluate } of order.computed) row.push(evaluate(0));
  return row;
}
