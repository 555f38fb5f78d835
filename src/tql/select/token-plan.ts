import { ANY_POSTING, narrows, type TokenQuery } from '../../copr/token-query.js';
import { integerToken, needleTokens } from '../../copr/tokenizer.js';
import { likeQuery, regexQuery } from '../../logs/pattern-literals.js';
import { SEQUENCE_FIELD, type FieldSchema } from '../../model/schema.js';
import type { Expression, Matcher } from '../ast.js';
import { compileConstant, membersOf } from '../expression/compile.js';
import type { Value } from '../result.js';
import { namesIn } from '../walk.js';
import type { RowScope } from './row-scope.js';

const substring = (needle: string): TokenQuery => ({ tokens: needleTokens(needle, 'open', 'open') });
const word = (needle: string): TokenQuery => ({ tokens: needleTokens(needle, 'word', 'word') });

/** The index folds case, so it serves a test that ignores case just as it does the other. */
const MATCHER_QUERIES: Readonly<Record<Matcher, (pattern: string) => TokenQuery>> = {
  contains: substring,
  icontains: substring,
  has: word,
  ihas: word,
  like: likeQuery,
  matches: regexQuery,
};

/** Each member costs a look-up in every segment. */
const MAX_MEMBERS = 1000;

/** What a batch must hold for one of its rows to meet a condition that has been checked; null if that is nothing. */
export function planTokens(condition: Expression, scope: RowScope): TokenQuery | null {
  const fieldOf = (node: Expression): FieldSchema | undefined =>
    node.kind === 'name' ? scope.field(node.name) : undefined;

  /** `wanted` carries a `not` down. A token can show that a text may be there, and never that it is not. */
  function queryOf(node: Expression, wanted: boolean): TokenQuery {
    if (node.kind === 'not') return queryOf(node.operand, !wanted);
    if (node.kind === 'logic') {
      const parts = node.operands.map((operand) => queryOf(operand, wanted));
      return (node.operator === 'and') === wanted ? { all: parts } : { any: parts };
    }
    if (node.kind === 'in' && wanted) {
      const field = fieldOf(node.operand);
      const members = field
        ? [...membersOf(node, scope.name({ ...node, kind: 'name', name: field.name }), scope.environment)]
        : [];
      return field && members.length <= MAX_MEMBERS
        ? { any: members.map((member) => equalTo(field, member)) }
        : ANY_POSTING;
    }
    if (node.kind !== 'binary') return ANY_POSTING;
    const isEquality = node.operator === (wanted ? '=' : '!=');
    const [subject, other] = isEquality && !fieldOf(node.left) ? [node.right, node.left] : [node.left, node.right];
    const field = fieldOf(subject);
    if (!field || namesIn(other).length > 0) return ANY_POSTING;
    const value = compileConstant(other, scope.environment).evaluate(0);
    if (isEquality) return equalTo(field, value);
    return wanted && node.operator in MATCHER_QUERIES
      ? MATCHER_QUERIES[node.operator as Matcher](value as string)
      : ANY_POSTING;
  }

  const query = queryOf(condition, true);
  return narrows(query) ? query : null;
}

function equalTo({ id }: FieldSchema, value: Value): TokenQuery {
  if (typeof value === 'string') return { tokens: needleTokens(value, 'value', 'value') };
  return id !== SEQUENCE_FIELD.id && Number.isSafeInteger(value)
    ? { tokens: [integerToken(id, value as number)] }
    : ANY_POSTING;
}
