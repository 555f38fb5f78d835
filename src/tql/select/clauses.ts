import type { Clause, Expression, Select } from '../ast.js';
import { constantNumber } from '../expression/compile.js';
import { badQuery, type Environment } from '../expression/compiled.js';

/** A select's clauses by their kind. */
export type Clauses = { readonly [Kind in Clause['kind']]?: Extract<Clause, { kind: Kind }> };

const SPELLINGS: Partial<Record<Clause['kind'], string>> = {
  auto: 'with auto-resolution',
  noIndex: 'with no index',
  noViews: 'with no views',
};

export const spellingOf = ({ kind }: Clause): string => SPELLINGS[kind] ?? kind;

export function clausesOf(select: Pick<Select, 'clauses'>): Clauses {
  const clauses: Partial<Record<Clause['kind'], Clause>> = {};
  for (const clause of select.clauses) {
    if (clauses[clause.kind]) throw badQuery(clause, `the query has a "${spellingOf(clause)}" clause already`);
    clauses[clause.kind] = clause;
  }
  return clauses as Clauses;
}

export function wholeNumber(
  node: Expression,
  environment: Environment,
  what: string,
  min: number,
  max?: number,
): number {
  const value = constantNumber(node, environment, what, min, max);
  if (!Number.isInteger(value)) throw badQuery(node, `${what} must be a whole number`);
  return value;
}
