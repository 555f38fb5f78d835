import type * as Re2 from 're2js';
import { requirePackage } from '../../codec/commonjs.js';
import { COLOUR_CODE, foldCase } from '../../copr/tokenizer.js';
import type { Matcher } from '../ast.js';

export type TextTest = (text: string) => boolean;

export const escapedForRegex = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** The pieces between the percent signs have no repetition, so each is found by one pass, from left to right. */
function like(pattern: string): TextTest {
  const pieces = [''];
  for (const [symbol, literal] of pattern.matchAll(/\\([%_\\])|[^]/gu)) {
    if (symbol === '%') pieces.push('');
    else pieces[pieces.length - 1] += symbol === '_' ? '[^]' : escapedForRegex(literal ?? symbol);
  }
  pieces[pieces.length - 1] += '$';
  const searches = pieces.map((piece, index) => new RegExp(piece, index === 0 ? 'uy' : 'ug'));
  return (text) => {
    let position = 0;
    return searches.every((search) => {
      search.lastIndex = position;
      const isFound = search.test(text);
      position = search.lastIndex;
      return isFound;
    });
  };
}

/** Throws if the pattern is malformed. */
export function compileRegex(pattern: string): Re2.RE2JS {
  // Loaded only now, since it is large and most queries have no pattern.
  return requirePackage<typeof Re2>('re2js').RE2JS.compile(pattern);
}

function matches(pattern: string): TextTest {
  const compiled = compileRegex(pattern);
  return (text) => compiled.test(text);
}

/** Each is tried at just one place. Made once, since compiling a Unicode class takes longer than a whole search. */
const WORD_MAY_START = new RegExp(`(?<![\\p{L}\\p{N}])|(?<=${COLOUR_CODE})`, 'uy');
const WORD_MAY_START_IN_ANY_CASE = new RegExp(`(?<![\\p{L}\\p{N}])|(?<=${COLOUR_CODE.replace(/m$/, '[mM]')})`, 'uy');
const WORD_MAY_END = /(?![\p{L}\p{N}])/uy;

function holdsAt(pattern: RegExp, text: string, at: number): boolean {
  pattern.lastIndex = at;
  return pattern.test(text);
}

function has(word: string): TextTest {
  return (text) => {
    for (let at = text.indexOf(word); at >= 0; at = at < text.length ? text.indexOf(word, at + 1) : -1) {
      if (holdsAt(WORD_MAY_START, text, at) && holdsAt(WORD_MAY_END, text, at + word.length)) return true;
    }
    return false;
  };
}

const contains =
  (part: string): TextTest =>
  (text) =>
    text.includes(part);

/** The one letter whose lower case is two characters, the first of them ASCII. */
const DOTTED_I = '\u0130';
/** The other letters that fold to ASCII: the Kelvin sign and the long s. */
const FOLDED_FROM: Readonly<Record<string, string>> = { k: '\u212a', s: '\u017f' };

/** A short ASCII needle is looked for in the text as it is, since folding a text takes longer than searching it. */
function ignoringCase(pattern: string, isWord: boolean): TextTest {
  const needle = foldCase(pattern);
  const test = isWord ? has(needle) : contains(needle);
  if (!/^[ -~]{1,64}$/.test(needle)) return (text) => test(foldCase(text));
  const anyCase = (letter: string): string => `[${letter}${letter.toUpperCase()}${FOLDED_FROM[letter] ?? ''}]`;
  const search = new RegExp(escapedForRegex(needle).replace(/[a-z]/g, anyCase), 'g');
  return (text) => {
    if (text.includes(DOTTED_I)) return test(foldCase(text));
    for (search.lastIndex = 0; search.test(text); search.lastIndex -= needle.length - 1) {
      const end = search.lastIndex;
      if (!isWord) return true;
      if (holdsAt(WORD_MAY_START_IN_ANY_CASE, text, end - needle.length) && holdsAt(WORD_MAY_END, text, end))
        return true;
    }
    return false;
  };
}

/** Each throws if its pattern is malformed. */
export const MATCHERS: Readonly<Record<Matcher, (pattern: string) => TextTest>> = {
  like,
  matches,
  contains,
  has,
  icontains: (pattern) => ignoringCase(pattern, false),
  ihas: (pattern) => ignoringCase(pattern, true),
};

/** About how many steps a test may take for each character, and for a regular expression to be compiled. */
export function patternSize(matcher: Matcher, pattern: string): number {
  if (matcher === 'like') return 1 + pattern.replace(/[^_]/g, '').length;
  if (matcher !== 'matches') return 1;
  const counts = Array.from(pattern.matchAll(/\{(?:\d+,)?(\d{1,4}),?\}/g), ([, count]) => Number(count));
  return (1 + pattern.length) * Math.max(1, ...counts);
}
