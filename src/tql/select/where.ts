import { TIME_COLUMN } from '../../model/schema.js';
import { ALL_TIME, intersect, type TimeRange } from '../../model/time.js';
import type { FieldBounds } from '../../tslsm/scan-request.js';
import { allOf, conjunctsOf, namesIn, nodesOf, type Comparator, type Expression } from '../ast.js';
import { compile, compileConstant } from '../expression/compile.js';
import { asTime, expectType, type Compiled } from '../expression/compiled.js';
import { isComparator } from '../expression/operators.js';
import type { RowScope } from './row-scope.js';

/** A `where` clause, taken apart by what can answer each of its conditions. */
export interface Where {
  /** For the tag index. */
  readonly tagConditions: Expression[];
  readonly range: TimeRange;
  /** What is left to test row by row. */
  readonly rowCondition: Expression | null;
  readonly rowTest: Compiled['evaluate'] | null;
  /** What the row conditions say that lets whole blocks be skipped. */
  readonly bounds: FieldBounds[];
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
  let range = ALL_TIME;
  for (const node of conjunctsOf(condition)) {
    expectType(node, compile(node, scope), 'boolean');
    warnOfQuotedNames(node, scope);
    const limit = limitOf(node, scope);
    const field = limit && scope.field(limit.name);
    if (namesIn(node).every((name) => scope.isTag(name))) {
      tagConditions.push(node);
    } else if (limit?.name === TIME_COLUMN) {
      const { operator, min, max } = limit;
      range = intersect(range, { from: operator === '>' ? min + 1 : min, to: operator === '<' ? max : max + 1 });
    } else {
      operands.push(node);
      if (limit && field) bounds.push({ field: field.id, min: limit.min, max: limit.max });
    }
  }
  const rowCondition = allOf(operands);
  return { tagConditions, range, rowCondition, rowTest: rowCondition && compile(rowCondition, scope).evaluate, bounds };
}

/** For a comparison of a column with a numeric constant, the values that may pass. */
function limitOf(
  node: Expression,
  { environment }: RowScope,
): { name: string; operator: Comparator; min: number; max: number } | null {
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
    operator,
    min: operator[0] === '<' ? -Infinity : bound,
    max: operator[0] === '>' ? Infinity : bound,
  };
}

function warnOfQuotedNames(condition: Expression, scope: RowScope): void {
  for (const node of nodesOf(condition)) {
    const left = node.kind === 'binary' ? node.left : node.kind === 'in' ? node.operand : null;
    const text = left?.kind === 'literal' && namesIn(node).length === 0 ? left.value : null;
    if (typeof text === 'string') scope.warnIfQuotedName(text);
  }
}
