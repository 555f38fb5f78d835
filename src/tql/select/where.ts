import { TIME_COLUMN } from '../../model/schema.js';
import { ALL_TIME, intersect, type TimeRange } from '../../model/time.js';
import type { FieldBounds } from '../../tslsm/scan-request.js';
import type { Comparator, Expression } from '../ast.js';
import { compile, compileConstant } from '../expression/compile.js';
import { asTime, expectType, type Compiled } from '../expression/compiled.js';
import { isComparator } from '../expression/operators.js';
import { allOf, conjunctsOf, namesIn, nodesOf } from '../walk.js';
import type { RowScope } from './row-scope.js';

/** A `where` clause, taken apart by what can answer each of its conditions. */
export interface Where {
  /** For the tag index. */
  readonly tagConditions: Expression[];
  readonly range: TimeRange;
  /** What is left to test row by row. */
  readonly rowCondition: Expression | null;
  /** Those of the row conditions that compare a field with a number. They are tested by column, and let blocks be skipped. */
  readonly bounds: readonly FieldBounds[];
  /** The others. */
  readonly rowTest: Compiled['evaluate'] | null;
}

const MIRRORED: Readonly<Record<Comparator, Comparator>> = {
  '=': '=',
  '!=': '!=',
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
};

export function planWhere(condition: Expression | null | undefined, scope: RowScope): Where {
  const tagConditions: Expression[] = [];
  const operands: Expression[] = [];
  const bounds: FieldBounds[] = [];
  const others: Expression[] = [];
  let range = ALL_TIME;
  for (const node of conjunctsOf(condition)) {
    expectType(node, compile(node, scope), 'boolean');
    warnOfQuotedNames(node, scope);
    const limit = limitOf(node, scope);
    const field = limit && scope.field(limit.name);
    if (namesIn(node).every((name) => scope.isTag(name))) {
      tagConditions.push(node);
    } else if (limit?.name === TIME_COLUMN) {
      range = intersect(range, { from: Math.ceil(limit.min), to: Math.floor(limit.max) + 1 });
    } else {
      operands.push(node);
      if (limit && field) bounds.push({ field: field.id, min: limit.min, max: limit.max });
      else others.push(node);
    }
  }
  const rest = allOf(others);
  return {
    tagConditions,
    range,
    rowCondition: allOf(operands),
    bounds,
    rowTest: rest && compile(rest, scope).evaluate,
  };
}

/** For a comparison of a column with a numeric constant, the lowest and the highest value that pass. */
function limitOf(node: Expression, { environment }: RowScope): { name: string; min: number; max: number } | null {
  if (node.kind !== 'binary' || !isComparator(node.operator) || node.operator === '!=') return null;
  const [column, other, operator] =
    node.left.kind === 'name'
      ? [node.left, node.right, node.operator]
      : [node.right, node.left, MIRRORED[node.operator]];
  if (column.kind !== 'name' || namesIn(other).length > 0) return null;
  const given = compileConstant(other, environment);
  const value = (column.name === TIME_COLUMN ? asTime(other, given, environment.zone) : given).evaluate(0);
  if (typeof value !== 'number' && typeof value !== 'boolean') return null;
  const bound = Number(value);
  return {
    name: column.name,
    min: operator[0] === '<' ? -Infinity : operator === '>' ? nextAbove(bound) : bound,
    max: operator[0] === '>' ? Infinity : operator === '<' ? -nextAbove(-bound) : bound,
  };
}

/** The least double that is greater. */
function nextAbove(value: number): number {
  const double = Float64Array.of(value + 0);
  new BigInt64Array(double.buffer)[0] += value >= 0 ? 1n : -1n;
  return double[0];
}

function warnOfQuotedNames(condition: Expression, scope: RowScope): void {
  for (const node of nodesOf(condition)) {
    const left = node.kind === 'binary' ? node.left : node.kind === 'in' ? node.operand : null;
    const text = left?.kind === 'literal' && namesIn(node).length === 0 ? left.value : null;
    if (typeof text === 'string') scope.warnIfQuotedName(text);
  }
}
