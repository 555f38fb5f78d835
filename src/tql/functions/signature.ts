/** What scalar functions are built with. */
import type { Call } from '../ast.js';
import {
  type Compiled,
  type Environment,
  type Type,
  asTime,
  badQuery,
  expectType,
  tagAsText,
} from '../expression/compiled.js';
import type { Value } from '../result.js';

export type ScalarFunction = (call: Call, args: readonly Compiled[], environment: Environment) => Compiled;

export function expectArguments(call: Call, least: number, most = least): void {
  if (call.args.length >= least && call.args.length <= most) return;
  const count = least === most ? `${least}` : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw badQuery(call, `${call.name} takes ${count} argument${most === 1 ? '' : 's'}, and has ${call.args.length}`);
}

/** A function that is null if any argument is. The last `optional` arguments may be left out. */
export function plain<T extends unknown[]>(
  takes: readonly Type[],
  gives: Type,
  apply: (...values: T) => Value,
  optional = 0,
): ScalarFunction {
  return (call, args, { zone }) => {
    expectArguments(call, takes.length - optional, takes.length);
    const operands = args.map((given, index) => {
      const arg = takes[index] === 'time' ? asTime(call.args[index], given, zone) : given;
      return tagAsText(expectType(call.args[index], arg, takes[index])).evaluate;
    });
    const evaluate = (row: number): Value => {
      const values = operands.map((operand) => operand(row));
      return values.includes(null) ? null : apply(...(values as T));
    };
    return { type: gives, evaluate };
  };
}

/** The one type of the arguments from `first` on. */
export function commonType(call: Call, args: readonly Compiled[], first = 0): Type {
  const type = args.slice(first).find((arg) => arg.type !== 'null')?.type ?? 'null';
  for (let index = first; index < args.length; index++) expectType(call.args[index], args[index], type);
  return type;
}

export function constantArgument(call: Call, args: readonly Compiled[], index: number, what: string): string {
  const value = args[index].isConstant && args[index].type === 'string' ? args[index].evaluate(0) : null;
  if (typeof value === 'string') return value;
  throw badQuery(call.args[index], `${what} must be a string, or a parameter that holds one`);
}
