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

const ignoringCase =
  (make: (pattern: string) => TextTest) =>
  (pattern: string): TextTest => {
    const test = make(foldCase(pattern));
    return (text) => test(foldCase(text));
  };

/** Each throws if its pattern is malformed. */
export const MATCHERS: Readonly<Record<Matcher, (pattern: string) => TextTest>> = {
  like,
  matches,
  contains,
  has,
  icontains: ignoringCase(contains),
  ihas: ignoringCase(has),
};

/** About how many steps a test may take for each character, and for a regular expression to be compiled. */
export function patternSize(matcher: Matcher, pattern: string): number {
  if (matcher === 'like') return 1 + pattern.replace(/[^_]/g, '').length;
  if (matcher !== 'matches') return 1;
  const counts = Array.from(pattern.matchAll(/\{(?:\d+,)?(\d{1,4}),?\}/g), ([, count]) => Number(count));
  return (1 + pattern.length) * Math.max(1, ...counts);
}
