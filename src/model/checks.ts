/** Checks of what callers pass in. */
import { quoted, VarveError } from './errors.js';
import { LIMITS } from './limits.js';

/** Why `name` cannot name a table, column, namespace or source; null if it can. */
export function nameProblem(what: string, name: string): string | null {
  if (name === '') return `a ${what} name is empty`;
  if (Buffer.byteLength(name) > LIMITS.nameBytes) {
    return `the ${what} name ${quoted(name)} is longer than ${LIMITS.nameBytes} bytes`;
  }
  if (/[\p{Cc}\p{Cs}]/u.test(name)) return `the ${what} name ${quoted(name)} holds a control character`;
  return null;
}

export function checkName(what: string, name: unknown): string {
  const problem = typeof name === 'string' ? nameProblem(what, name) : `a ${what} name must be a string`;
  if (problem) throw new VarveError('bad_request', problem);
  return name as string;
}

export function checkChoice<const T extends string>(
  what: string,
  value: unknown,
  choices: readonly T[],
): T | undefined {
  if (value === undefined || choices.includes(value as T)) return value as T | undefined;
  throw new VarveError('bad_request', `${what} must be one of ${choices.join(', ')}, and is ${show(value)}`);
}

export function checkWholeNumber(what: string, value: unknown, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max) return value;
  throw new VarveError('bad_request', `${what} must be a whole number from ${min} to ${max}, and is ${show(value)}`);
}

const show = (value: unknown): string => (typeof value === 'string' ? quoted(value) : String(value));

/** For maps of named things. No name holds a control character. */
export const keyOf = (namespace: string, name: string): string => `${namespace}\n${name}`;
