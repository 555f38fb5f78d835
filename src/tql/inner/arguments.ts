/** The values that `template` and `join` put into their inner queries. */
import { SECOND } from '../../model/time.js';
import type { Binary, Call, Expression } from '../ast.js';
import { compile, constantText } from '../expression/compile.js';
import { type Compiled, type Scope, type Type, badQuery, expectType } from '../expression/compiled.js';
import { print } from '../print.js';
import type { Value } from '../result.js';
import { allOf, conjunctsOf, nodesOf } from '../walk.js';
import { fillerOf, isMarker, nodeOf, parseCondition, placeholdersIn } from './placeholders.js';

const NODE_BYTES = 150;

export type Sample = Readonly<{ number: number; string: string }>;

export interface Argument {
  /** What it is for a row; null for `or_join`, which speaks of many rows at once. */
  readonly value: Compiled | null;
  /** For rows that agree in every `value`. With no rows it is the sample of its type. */
  nodeFor(rows: readonly number[], sample?: Sample): Promise<Expression> | Expression;
}

export async function compileArgument(node: Expression, letter: string | undefined, scope: Scope): Promise<Argument> {
  if (node.kind === 'call' && node.name === 'or_join') return orJoin(node, scope);
  const value = compileValue(node, letter, scope);
  const { context } = scope.environment;
  function nodeFor(rows: readonly number[], sample: Sample = { number: 1, string: '1970-01-01' }): Expression {
    if (rows.length > 0 || value.isConstant) return nodeOf(value.evaluate(rows[0]), value, node.at);
    const samples: Partial<Record<Type, Value>> = { ...sample, boolean: false, duration: SECOND };
    return nodeOf(value.type === 'time' ? context.readClock() : (samples[value.type] ?? null), value, node.at);
  }
  return { value, nodeFor };
}

function compileValue(node: Expression, letter: string | undefined, scope: Scope): Compiled {
  const types: Type[] = ['number', 'time', 'duration'];
  return expectType(
    node,
    compile(node, scope),
    ...types,
    ...(letter === 'd' || letter === 'f' ? [] : (['string', 'boolean'] as const)),
  );
}

/** or_join(str_fmt(CONDITION, values…)): that the condition holds with the values of one row or another. */
async function orJoin(call: Call, scope: Scope): Promise<Argument> {
  const { environment } = scope;
  const { context } = environment;
  const [format] = call.args;
  if (call.args.length !== 1 || format.kind !== 'call' || format.name !== 'str_fmt' || format.args.length === 0)
    throw badQuery(call, "or_join takes one str_fmt, as in or_join(str_fmt('host = %s', host))");
  const [text, ...given] = format.args;
  const condition = await parseCondition(text, environment);
  const fill = fillerOf(condition, text, given.length);
  const letters = placeholdersIn(constantText(text, environment, 'the format'));
  const values = await Promise.all(given.map((node, place) => compileArgument(node, letters[place], scope)));
  if (values.some(({ value }) => !value)) throw badQuery(format, 'or_join cannot be nested');
  const conditionBytes = NODE_BYTES * nodesOf(condition).length;

  async function nodeFor(rows: readonly number[]): Promise<Expression> {
    const filled = new Map<string, Expression[]>();
    // With no rows the condition is still checked.
    for (const row of rows.length > 0 ? rows : [null]) {
      const nodes = values.map((value) => value.nodeFor(row === null ? [] : [row]) as Expression);
      const id = nodes.map(print).join();
      if (!filled.has(id)) context.hold(conditionBytes);
      filled.set(id, nodes);
      await context.pace();
    }
    const { at } = call;
    const any = { kind: 'logic', at, operator: 'or', operands: Array.from(filled.values(), fill) } as const;
    // A list is one look-up in the tag index, where each alternative would be a pass over the series or the rows.
    const lists = conjunctsOf(condition).flatMap((node, place): Expression[] => {
      if (node.kind !== 'binary' || node.operator !== '=' || node.left.kind !== 'name' || !isMarker(node.right))
        return [];
      const members = any.operands.map((operand) => (conjunctsOf(operand)[place] as Binary).right);
      return [{ kind: 'in', at, operand: node.left, members }];
    });
    const isJustList = lists.length === 1 && conjunctsOf(condition).length === 1;
    const never: Expression[] = rows.length === 0 ? [{ kind: 'literal', at, value: false }] : [];
    return allOf([...lists, ...(isJustList ? [] : [any]), ...never]) as Expression;
  }
  return { value: null, nodeFor };
}
