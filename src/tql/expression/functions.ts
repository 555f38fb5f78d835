import type { Call } from '../ast.js';
import type { Value } from '../result.js';
import {
  badQuery,
  constant,
  expectType,
  finite,
  tagAsText,
  type Compiled,
  type Environment,
  type Type,
} from './compiled.js';

type ScalarFunction = (call: Call, args: readonly Compiled[], environment: Environment) => Compiled;

function expectArguments(call: Call, least: number, most = least): void {
  if (call.args.length >= least && call.args.length <= most) return;
  const count = least === most ? `${least}` : most === Infinity ? `at least ${least}` : `${least} to ${most}`;
  throw badQuery(call, `${call.name} takes ${count} argument${most === 1 ? '' : 's'}, and has ${call.args.length}`);
}

/** A function that is null if any argument is. The last `optional` arguments may be left out. */
function plain<T>(takes: readonly Type[], gives: Type, apply: (...values: T[]) => Value, optional = 0): ScalarFunction {
  return (call, args) => {
    expectArguments(call, takes.length - optional, takes.length);
    const operands = args.map((arg, index) => tagAsText(expectType(call.args[index], arg, takes[index])).evaluate);
    const evaluate = (row: number): Value => {
      const values = operands.map((operand) => operand(row));
      return values.includes(null) ? null : apply(...(values as T[]));
    };
    return { type: gives, evaluate };
  };
}

const numeric = (apply: (value: number) => number): ScalarFunction =>
  plain<number>(['number'], 'number', (value) => finite(apply(value)));

/** Halves go away from zero. */
function round(value: number, decimals = 0): number | null {
  const scale = 10 ** Math.trunc(decimals);
  return finite((Math.sign(value) * Math.round(Math.abs(value) * scale)) / scale + 0) ?? value;
}

const coalesce: ScalarFunction = (call, args) => {
  expectArguments(call, 1, Infinity);
  const type = args.find((arg) => arg.type !== 'null')?.type ?? 'null';
  args.forEach((arg, index) => expectType(call.args[index], arg, type));
  return { type, evaluate: (row) => args.reduce<Value>((found, arg) => found ?? arg.evaluate(row), null) };
};

const now: ScalarFunction = (call, _, { context }) => {
  expectArguments(call, 0);
  return constant('time', context.readClock());
};

export const FUNCTIONS: ReadonlyMap<string, ScalarFunction> = new Map(
  Object.entries({
    abs: numeric(Math.abs),
    ceil: numeric((value) => Math.ceil(value) + 0),
    coalesce,
    exp: numeric(Math.exp),
    floor: numeric(Math.floor),
    length: plain<string>(['string'], 'number', (text) => [...text].length),
    ln: numeric(Math.log),
    log10: numeric(Math.log10),
    lower: plain<string>(['string'], 'string', (text) => text.toLowerCase()),
    now,
    pow: plain<number>(['number', 'number'], 'number', (base, exponent) => finite(base ** exponent)),
    round: plain<number>(['number', 'number'], 'number', round, 1),
    sqrt: numeric(Math.sqrt),
    upper: plain<string>(['string'], 'string', (text) => text.toUpperCase()),
  }),
);
