import moo from 'moo';
import { errorAt, grouped, quoted, type Position } from '../src/model/errors.js';
import { LIMITS } from '../src/model/limits.js';
import { DURATION_UNITS } from '../src/model/time.js';

/** The only words that need backticks to be names. Every other keyword is one only where the grammar expects it. */
export const RESERVED = new Set('and as between by distinct false from in is not null or select true where'.split(' '));

const MONTH_UNITS = new Map([
  ['mo', 1],
  ['y', 12],
]);

/** Calendar months have no fixed length, so they are counted apart. */
export interface Duration {
  readonly us: number;
  readonly months: number;
}

export interface Token extends Position {
  readonly type: string;
  /** What the grammar's literals match: for a word, its lower case. */
  readonly text: string;
  readonly value: string | number | Duration;
  /** As it was written. */
  readonly source: string;
}

const scanner = moo.compile({
  space: { match: /\s+/u, lineBreaks: true },
  comment: /--[^\n]*/u,
  number: /(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?(?![\p{L}\d_.])/u,
  duration: /\.?\d[\p{L}\d_.]*/u,
  word: /[\p{L}_@][\p{L}\p{M}\p{N}_.]*/u,
  parameter: /\$[\p{L}\p{N}_]+/u,
  string: { match: /'(?:[^'\\]|\\[^]|'')*'|"(?:[^"\\]|\\[^]|"")*"/u, lineBreaks: true },
  quotedName: /`(?:[^`\n]|``)+`/u,
  symbol: /<=|>=|!=|<>|==|[-+*/%=<>(),;|?]/u,
  unknown: { match: /[^]/u, lineBreaks: true },
});

export function tokenize(text: string): Token[] {
  const tokens: Token[] = [];
  for (const { type = '', text: source, line, col: column } of scanner.reset(text)) {
    if (type === 'space' || type === 'comment') continue;
    const at = { line, column };
    if (tokens.length === LIMITS.queryTokens) {
      throw errorAt(
        'too_large',
        at,
        `a query may have ${grouped(LIMITS.queryTokens)} tokens; pass a long list as a parameter`,
      );
    }
    const lowered = type === 'word' ? source.toLowerCase() : source;
    const isKeyword = type === 'word' && RESERVED.has(lowered);
    tokens.push({ ...at, type: isKeyword ? 'keyword' : type, text: lowered, value: valueOf(type, source, at), source });
  }
  return tokens;
}

function valueOf(type: string, source: string, at: Position): Token['value'] {
  switch (type) {
    case 'number':
      if (!Number.isFinite(Number(source)))
        throw errorAt('syntax_error', at, `${quoted(source)} is too large for a double`);
      return Number(source);
    case 'duration':
      return parseDuration(source, at);
    case 'parameter':
      return source.slice(1);
    case 'quotedName':
      return source.slice(1, -1).replaceAll('``', '`');
    case 'string':
      // Any other backslash stays, so that patterns need no doubling.
      return source.slice(1, -1).replace(source[0] === "'" ? /\\(['"\\])|'(')/g : /\\(['"\\])|"(")/g, '$1$2');
    case 'unknown':
      throw errorAt(
        'syntax_error',
        at,
        /['"`]/.test(source) ? `this ${source} is never closed` : `${quoted(source)} has no meaning here`,
      );
    default:
      return source;
  }
}

function parseDuration(source: string, at: Position): Duration {
  let us = 0;
  let months = 0;
  const rest = source.replace(/(\d+(?:\.\d+)?)([a-zµ]+)/gy, (_, count: string, unit: string) => {
    if (MONTH_UNITS.has(unit)) months += Number(count) * (MONTH_UNITS.get(unit) ?? NaN);
    else us += Math.round(Number(count) * (DURATION_UNITS.get(unit.replace('µ', 'u')) ?? NaN));
    return '';
  });
  if (rest === '' && Number.isFinite(us) && Number.isInteger(months)) return { us, months };
  const cause = `${quoted(source)} is neither a number nor a duration like 90s or 1h30m; the units are us, ms, s, m, h, d, w, mo and y`;
  throw errorAt('syntax_error', at, cause);
}
