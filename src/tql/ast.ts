/** What grammar/tql.ne builds. */
import type { Duration } from '../../grammar/lexer.js';
import type { Position } from '../model/errors.js';

type Node<Kind extends string, Members = unknown> = { readonly kind: Kind; readonly at: Position } & Readonly<Members>;

export type Comparator = '=' | '!=' | '<' | '<=' | '>' | '>=';
export type Arithmetic = '+' | '-' | '*' | '/' | '%';
export type Matcher = 'like' | 'matches' | 'contains' | 'icontains' | 'has' | 'ihas';

export type Name = Node<'name', { name: string }>;
export type Star = Node<'star'>;
export type Call = Node<'call', { name: string; args: readonly Expression[] }>;
export type In = Node<'in', { operand: Expression; members: readonly Expression[] }>;
export type Binary = Node<
  'binary',
  { operator: Comparator | Arithmetic | Matcher; left: Expression; right: Expression }
>;

export type Expression =
  | Name
  | Star
  | Call
  | In
  | Binary
  | Node<'literal', { value: number | string | boolean | null }>
  | Node<'duration', Duration>
  | Node<'parameter', { name: string }>
  | Node<'logic', { operator: 'and' | 'or'; operands: readonly Expression[] }>
  | Node<'not' | 'minus' | 'isNull', { operand: Expression }>;

export type FillMethod = 'none' | 'null' | 'previous' | 'linear' | number;

export interface Ordering {
  readonly expression: Expression;
  readonly isDescending: boolean;
}

export type Clause =
  | Node<'where', { condition: Expression }>
  | Node<'having', { condition: Expression }>
  | Node<'group', { keys: readonly (Name | Star)[] }>
  | Node<'window', { width: Expression }>
  | Node<'fill', { method: FillMethod }>
  | Node<'when', { from: Expression; to: Expression; last: null } | { from: null; to: null; last: Expression }>
  | Node<'timezone', { zone: Expression }>
  | Node<'auto', { points: Expression | null }>
  | Node<'noIndex'>
  | Node<'noViews'>
  | Node<'order', { orderings: readonly Ordering[] }>
  | Node<'limit', { count: Expression }>
  | Node<'offset', { count: Expression }>;

export interface Item {
  readonly expression: Expression;
  readonly alias: Name | null;
}

type AnyStage =
  | Node<'filter', { condition: Expression }>
  | Node<'fields', { items: readonly Item[] }>
  | Node<'parse', { format: 'json' | 'logfmt' | Expression; source: Name | null }>;

export type Stage<Kind extends AnyStage['kind'] = AnyStage['kind']> = Extract<AnyStage, { kind: Kind }>;

export type Select = Node<
  'select',
  { items: readonly Item[]; table: Name; clauses: readonly Clause[]; stages: readonly Stage[] }
>;

export interface ColumnDefinition {
  readonly name: Name;
  readonly type: Name;
  readonly parameters: readonly Expression[];
}

export interface Setting {
  readonly name: Name;
  readonly value: Expression;
}

export type Definition =
  | Node<
      'create',
      {
        isLog: boolean;
        isOptional: boolean;
        table: Name;
        columns: readonly ColumnDefinition[];
        settings: readonly Setting[];
      }
    >
  | Node<'drop', { isView: boolean; isOptional: boolean; table: Name; cascades: boolean }>
  | Node<'addColumn', { table: Name; column: ColumnDefinition }>
  | Node<'dropColumn', { table: Name; column: Name }>
  | Node<'tune', { table: Name; settings: readonly Setting[] }>;

export type Show =
  | Node<
      'show',
      { subject: 'tables' | 'views' | 'namespaces' | 'sources' | 'storage' | 'version' | 'cardinality' | 'connectors' }
    >
  | Node<'showColumns', { table: Name }>
  | Node<'showTagValues', { table: Name; tag: Name }>;

export type ConnectorCommand = Node<'connector', { action: 'pause' | 'resume'; connector: Expression }>;

export type CreateView = Node<'createView', { isOptional: boolean; view: Name; select: Select }>;

export type ChangesQuery = Node<
  'changes',
  { table: Name; since: Expression; clauses: readonly Clause[]; stages: readonly Stage[] }
>;

export type Statement =
  | Select
  | CreateView
  | ChangesQuery
  | ConnectorCommand
  | Definition
  | Show
  | Node<'explain', { analyzes: boolean; select: Select }>
  | Node<'flush'>
  | Node<'compact'>;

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
