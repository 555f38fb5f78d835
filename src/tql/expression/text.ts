/** Values as text. */
import { errorAt, grouped } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { formatDuration, formatTime } from '../../model/time.js';
import type { Expression } from '../ast.js';
import type { Value } from '../result.js';
import type { Compiled, Type } from './compiled.js';

/** What ISO 8601 can spell, in microseconds. Arithmetic may go beyond it. */
const MAX_PRINTABLE_TIME = 8.64e18;

export const printableTime = (time: Value): string | null =>
  typeof time === 'number' && Math.abs(time) <= MAX_PRINTABLE_TIME ? formatTime(time) : null;

/** Null is no text at all, so that one missing value does not cost a whole message. */
export function textOf(value: Value, type: Type): string {
  if (value === null || typeof value === 'string') return value ?? '';
  if (type === 'time') return printableTime(value) ?? '';
  if (type === 'duration') return ((value as number) < 0 ? '-' : '') + formatDuration(Math.abs(value as number));
  return JSON.stringify(value);
}

export const asText =
  ({ type, evaluate }: Compiled): ((row: number) => string) =>
  (row) =>
    textOf(evaluate(row), type);

/** Before a string is made, since nested calls could otherwise multiply its length without end. */
export function checkLength(length: number, { at }: Pick<Expression, 'at'>): void {
  if (length <= LIMITS.logValueBytes) return;
  throw errorAt('limit_exceeded', at, `this makes a string of more than ${grouped(LIMITS.logValueBytes)} characters`);
}

export function concatenation(node: Expression, parts: readonly ((row: number) => string)[]): Compiled {
  function evaluate(row: number): string {
    let text = '';
    for (const part of parts) checkLength((text += part(row)).length, node);
    return text;
  }
  return { type: 'string', evaluate };
}
