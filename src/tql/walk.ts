/** Ways through an expression's tree. */
import type { Position } from '../model/errors.js';
import type { Call, Expression, Name } from './ast.js';

export function childrenOf(expression: Expression): readonly Expression[] {
  switch (expression.kind) {
    case 'call':
      return expression.args;
    case 'in':
      return [expression.operand, ...expression.members];
    case 'binary':
      return [expression.left, expression.right];
    case 'logic':
      return expression.operands;
    case 'not':
    case 'minus':
    case 'isNull':
      return [expression.operand];
    default:
      return [];
  }
}

/** A copy of the expression with each of its children replaced. */
export function mapChildren(expression: Expression, map: (child: Expression) => Expression): Expression {
  switch (expression.kind) {
    case 'call':
      return { ...expression, args: expression.args.map(map) };
    case 'in':
      return { ...expression, operand: map(expression.operand), members: expression.members.map(map) };
    case 'binary':
      return { ...expression, left: map(expression.left), right: map(expression.right) };
    case 'logic':
      return { ...expression, operands: expression.operands.map(map) };
    case 'not':
    case 'minus':
    case 'isNull':
      return { ...expression, operand: map(expression.operand) };
    default:
      return expression;
  }
}

/** The conditions that must all hold. */
export const conjunctsOf = (node: Expression | null | undefined): Expression[] =>
  node?.kind === 'logic' && node.operator === 'and' ? node.operands.flatMap(conjunctsOf) : node ? [node] : [];

/** The reverse of `conjunctsOf`. */
export const allOf = (operands: readonly Expression[]): Expression | null =>
  operands.length > 1 ? { kind: 'logic', at: operands[0].at, operator: 'and', operands } : (operands[0] ?? null);

/** The expression and everything in it. */
export function nodesOf(expression: Expression, nodes: Expression[] = []): Expression[] {
  nodes.push(expression);
  for (const child of childrenOf(expression)) nodesOf(child, nodes);
  return nodes;
}

export const namesIn = (expression: Expression): string[] => [
  ...new Set(nodesOf(expression).flatMap((node) => (node.kind === 'name' ? node.name : []))),
];

export const nameAt = (at: Position, name: string): Name => ({ kind: 'name', at, name });

export const callAt = (at: Position, name: string, ...args: Expression[]): Call => ({ kind: 'call', at, name, args });

/** So that an error points into the query, and not into the text that the expression was read from. */
export const placedAt = (node: Expression, at: Position): Expression => ({
  ...mapChildren(node, (child) => placedAt(child, at)),
  at,
});

/** A copy of any part of a statement, in which each node that `replace` gives something for is that. */
export function replaceNodes<T>(tree: T, replace: (node: Expression) => Expression | undefined): T {
  if (Array.isArray(tree)) return tree.map((item: unknown) => replaceNodes(item, replace)) as T;
  if (typeof tree !== 'object' || tree === null) return tree;
  const members = (): unknown[][] =>
    Object.entries(tree).map(([key, member]) => [key, replaceNodes<unknown>(member, replace)]);
  return (('kind' in tree && replace(tree as unknown as Expression)) ||
    Object.fromEntries(members() as [string, unknown][])) as T;
}
