/** A sketch from tokens to postings. It may name a posting that lacks a token, and never leaves out one that has it. */
export interface TokenSketch {
  /** Null if no posting has the token. */
  find(fingerprint: number): Promise<Postings | null> | Postings | null;
}

/** A list that has been found but not yet read. */
export interface Postings {
  /** Lower for lists that are likely to be shorter. */
  readonly cost: number;
  /** Ascending. */
  read(): Promise<number[]> | number[];
}

/** What a posting must have. All of no tokens is any posting. */
export type TokenQuery =
  | { readonly tokens: readonly number[] }
  | { readonly all: readonly TokenQuery[] }
  | { readonly any: readonly TokenQuery[] };

export const ANY_POSTING: TokenQuery = { tokens: [] };

/** More would add look-ups and rule out little. */
const MAX_TOKENS = 64;

export function narrows(query: TokenQuery): boolean {
  return 'tokens' in query
    ? query.tokens.length > 0
    : 'all' in query
      ? query.all.some(narrows)
      : query.any.every(narrows);
}

/** The postings that may match a query that narrows, ascending. */
export async function findPostings(
  sketch: TokenSketch,
  query: TokenQuery,
  pace: () => Promise<void> | undefined,
): Promise<number[]> {
  await pace();
  if ('any' in query) {
    const union = new Set<number>();
    for (const part of query.any) for (const posting of await findPostings(sketch, part, pace)) union.add(posting);
    return [...union].sort((a, b) => a - b);
  }
  if ('all' in query)
    return intersection(query.all.filter(narrows).map((part) => () => findPostings(sketch, part, pace)));
  // Every token is looked up before any list is read: for a needle that is absent, one of them usually is too.
  const lists: Postings[] = [];
  for (const token of query.tokens.slice(0, MAX_TOKENS)) {
    const list = await sketch.find(token);
    if (!list) return [];
    lists.push(list);
  }
  return intersection(lists.sort((a, b) => a.cost - b.cost).map((list) => () => list.read()));
}

async function intersection(readers: readonly Postings['read'][]): Promise<number[]> {
  let common = await readers[0]();
  for (const read of readers.slice(1)) {
    if (common.length === 0) break;
    const others = new Set(await read());
    common = common.filter((posting) => others.has(posting));
  }
  return common;
}
