import { distance } from 'fastest-levenshtein';
import { errorAt, quoted, type ErrorCode, type VarveError } from '../model/errors.js';
import type { Name } from './ast.js';

const LISTED_NAMES = 12;

/** The candidate that `word` is most likely a slip for. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  const lowered = word.toLowerCase();
  let best: string | undefined;
  let bestDistance = Math.min(word.length - 1, Math.max(2, word.length / 3)) + 0.5;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) > bestDistance) continue;
    // A word cut short is the likelier slip.
    const edits = distance(lowered, candidate.toLowerCase()) - (candidate.startsWith(lowered) ? 0.25 : 0);
    if (edits < bestDistance) [best, bestDistance] = [candidate, edits];
  }
  return best;
}

/** Says that there is no such thing, and which was perhaps meant or else which there are. */
export function unknownName(
  code: ErrorCode,
  what: string,
  { name, at }: Pick<Name, 'name' | 'at'>,
  known: readonly string[],
): VarveError {
  const meant = closest(name, known);
  const listed = known.slice(0, LISTED_NAMES).map(quoted).join(', ') + (known.length > LISTED_NAMES ? ', …' : '');
  const hint = meant
    ? `did you mean ${quoted(meant)}?`
    : known.length > 0
      ? `expected one of ${listed}`
      : 'there are none yet';
  return errorAt(code, at, `unknown ${what} ${quoted(name)}; ${hint}`);
}
