import { nameProblem } from '../../model/checks.js';
import { quoted } from '../../model/errors.js';
import { MILLISECOND } from '../../model/time.js';
import type { Call, Expression, In, Name } from '../ast.js';
import { COURSES } from '../courses/kinds.js';
import { FUNCTIONS } from '../functions/registry.js';
import type { Value } from '../result.js';
import { aggregates, AGGREGATES } from '../select/aggregates.js';
import { unknownName } from '../suggest.js';
import { addMonths } from '../time/windows.js';
import { childrenOf, nameAt } from '../walk.js';
import {
  asTime,
  badQuery,
  constant,
  expectType,
  type Compiled,
  type Environment,
  type Scope,
  type Type,
} from './compiled.js';
import { comparable, compileBinary } from './operators.js';

/** Checks types and builds a closure. Null is unknown, as in SQL. What has only constant parts is worked out now. */
export function compile(node: Expression, scope: Scope): Compiled {
  switch (node.kind) {
    case 'name':
      return scope.name(node);
    case 'literal':
      return constantOf(node, node.value);
    case 'parameter':
      return constantOf(node, parameter(node, scope.environment));
    case 'star':
      throw badQuery(node, '* can only be selected alone or counted');
    case 'duration':
      if (node.months > 0)
        throw badQuery(node, 'months and years have no fixed length: use them as a window or add them to a time');
      return constant('duration', node.us);
    case 'in':
      return compileIn(node, scope);
    default:
  }
  if (node.kind === 'call' && aggregates(node.name)) return scope.aggregate(node);
  const shift = monthShift(node);
  const operands = (shift ? [shift.time] : childrenOf(node)).map((child) => compile(child, scope));
  const compiled = shift ? shifted(shift, operands[0], scope.environment) : apply(node, operands, scope.environment);
  return operands.every(({ isConstant }) => isConstant) ? constant(compiled.type, compiled.evaluate(0)) : compiled;
}

function apply(node: Expression, operands: readonly Compiled[], environment: Environment): Compiled {
  if (node.kind === 'call') return compileCall(node, operands, environment);
  if (node.kind === 'binary') return compileBinary(node, operands[0], operands[1], environment);
  const typed = (...types: Type[]): Compiled['evaluate'][] =>
    childrenOf(node).map((child, index) => expectType(child, operands[index], ...types).evaluate);
  if (node.kind === 'logic') return { type: 'boolean', evaluate: logic(typed('boolean'), node.operator === 'or') };
  const { type, evaluate } = operands[0];
  if (node.kind === 'isNull') return { type: 'boolean', evaluate: (row) => evaluate(row) === null };
  typed(...(node.kind === 'not' ? (['boolean'] as const) : (['number', 'duration'] as const)));
  const opposite = (value: Value): Value => (typeof value === 'number' ? -value : value === null ? null : !value);
  return { type, evaluate: (row) => opposite(evaluate(row)) };
}

/** `decisive` settles the matter as soon as one operand has it: true for `or`, false for `and`. */
function logic(operands: readonly Compiled['evaluate'][], decisive: boolean): Compiled['evaluate'] {
  return (row) => {
    let result: Value = !decisive;
    for (const operand of operands) {
      const value = operand(row);
      if (value === decisive) return decisive;
      if (value === null) result = null;
    }
    return result;
  };
}

function compileCall(call: Call, args: readonly Compiled[], environment: Environment): Compiled {
  const make = FUNCTIONS.get(call.name);
  if (make) return make(call, args, environment);
  throw unknownName('bad_query', 'function', call, [...AGGREGATES.keys(), ...COURSES.keys(), ...FUNCTIONS.keys()]);
}

interface MonthShift {
  readonly time: Expression;
  readonly months: number;
  readonly us: number;
}

function monthShift(node: Expression): MonthShift | null {
  if (node.kind !== 'binary' || node.right.kind !== 'duration' || node.right.months === 0) return null;
  const sign = node.operator === '+' ? 1 : node.operator === '-' ? -1 : 0;
  return sign === 0 ? null : { time: node.left, months: sign * node.right.months, us: sign * node.right.us };
}

function shifted({ time, months, us }: MonthShift, operand: Compiled, { zone }: Environment): Compiled {
  const { evaluate } = expectType(time, asTime(time, operand, zone), 'time');
  return {
    type: 'time',
    evaluate(row) {
      const value = evaluate(row) as number | null;
      const moved = value !== null && Math.abs(value) < 2 ** 53 ? addMonths(value, months, zone) + us : NaN;
      return Number.isNaN(moved) ? null : moved;
    },
  };
}

/** The values of an `in` list, in the type of its operand. A parameter may hold an array of them. */
export function membersOf(node: In, operand: Compiled, environment: Environment): Set<Value> {
  const members = node.members.flatMap((member) => {
    const given = member.kind === 'parameter' ? parameter(member, environment) : undefined;
    const values = Array.isArray(given)
      ? given.map((value) => constantOf(member, value))
      : [compileConstant(member, environment)];
    return values.map((value) => comparable(node.operand, operand, member, value, environment.zone)[1].evaluate(0));
  });
  return new Set(members);
}

function compileIn(node: In, scope: Scope): Compiled {
  const operand = compile(node.operand, scope);
  const members = membersOf(node, operand, scope.environment);
  const otherwise = members.has(null) ? null : false;
  return {
    type: 'boolean',
    evaluate(row) {
      const value = operand.evaluate(row) ?? (operand.isTag ? '' : null);
      return value === null ? null : members.has(value) || otherwise;
    },
  };
}

/** For the places where no column may be named. */
export function compileConstant(node: Expression, environment: Environment): Compiled {
  const refuse = ({ name, at }: Pick<Call, 'name' | 'at'>): never => {
    throw badQuery({ at }, `expected a constant, found ${quoted(name)}; a string goes in single quotes`);
  };
  return compile(node, { environment, name: refuse, aggregate: refuse });
}

/** A constant number in [min, max]. */
export function constantNumber(
  node: Expression,
  environment: Environment,
  what: string,
  min = -Infinity,
  max = Infinity,
): number {
  const value = expectType(node, compileConstant(node, environment), 'number').evaluate(0);
  if (typeof value === 'number' && value >= min && value <= max) return value;
  const range = max < Infinity ? ` from ${min} to ${max}` : min > -Infinity ? ` of at least ${min}` : '';
  throw badQuery(node, `${what} must be a number${range}`);
}

export function constantText(node: Expression, environment: Environment, what: string): string {
  const value = expectType(node, compileConstant(node, environment), 'string').evaluate(0);
  if (typeof value === 'string') return value;
  throw badQuery(node, `${what} must be a string`);
}

/** A bare name, a string or a parameter, where any of those names something. */
export function labelOf(node: Expression, environment: Environment, what: string): Name {
  const name = node.kind === 'name' ? node.name : constantText(node, environment, `the ${what}'s name`);
  const problem = nameProblem(what, name);
  if (problem) throw badQuery(node, problem);
  return nameAt(node.at, name);
}

function parameter(node: Expression & { name: string }, { context: { parameters } }: Environment): unknown {
  if (Object.hasOwn(parameters, node.name)) return parameters[node.name];
  throw unknownName('bad_query', 'parameter', node, Object.keys(parameters));
}

function constantOf(node: Expression, value: unknown): Compiled {
  if (value === null) return constant('null', null);
  if (value instanceof Date && !Number.isNaN(value.getTime())) return constant('time', value.getTime() * MILLISECOND);
  if (typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)) {
    return constant(typeof value as Type, value as Value);
  }
  throw badQuery(
    node,
    'a parameter must be a string, a finite number, a boolean, a Date or null; after "in", also an array of those',
  );
}
