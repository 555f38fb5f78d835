import type * as Re2 from 're2js';
import { requirePackage } from '../../codec/commonjs.js';
import type { Matcher } from '../ast.js';

export type TextTest = (text: string) => boolean;

const escaped = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/** The pieces between the percent signs have no repetition, so each is found by one pass, from left to right. */
function like(pattern: string): TextTest {
  const pieces = [''];
  for (const [symbol, literal] of pattern.matchAll(/\\([%_\\])|[^]/gu)) {
    if (symbol === '%') pieces.push('');
    else pieces[pieces.length - 1] += symbol === '_' ? '[^]' : escaped(literal ?? symbol);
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

function matches(pattern: string): TextTest {
  // Loaded only now, since it is large and most queries have no pattern.
  const { RE2JS } = requirePackage<typeof Re2>('re2js');
  const compiled = RE2JS.compile(pattern);
  return (text) => compiled.test(text);
}

function has(word: string): TextTest {
  const search = new RegExp(`(?<![\\p{L}\\p{N}])${escaped(word)}(?![\\p{L}\\p{N}])`, 'u');
  return (text) => search.test(text);
}

const contains =
  (part: string): TextTest =>
  (text) =>
    text.includes(part);

const ignoringCase =
  (make: (pattern: string) => TextTest) =>
  (pattern: string): TextTest => {
    const test = make(pattern.toLowerCase());
    return (text) => test(text.toLowerCase());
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
