/** The ways `| parse` can take a text apart. */
import { logfmtPairs } from '../../formats/log-fields.js';
import { LIMITS } from '../../model/limits.js';
import { compileRegex } from '../expression/matchers.js';

export type Extracted = [name: string, value: string | number | boolean | null][];

/** Null if the text is not of its kind. */
export type Extractor = (text: string) => Extracted | null;

/** Nested keys are joined with dots, and an array becomes its text. */
export function flattenJson(object: unknown): Extracted {
  const found: Extracted = [];
  function flatten(value: unknown, path: string, depth: number): void {
    if (typeof value !== 'object' || value === null) found.push([path, value as string | number | boolean | null]);
    else if (Array.isArray(value) || depth === LIMITS.jsonDepth) found.push([path, JSON.stringify(value)]);
    else
      for (const [key, member] of Object.entries(value))
        flatten(member, depth === 0 ? key : `${path}.${key}`, depth + 1);
  }
  flatten(object, '', 0);
  return found;
}

/** Whatever stands before the first brace, such as a time, is passed over. */
export const json: Extractor = (text) => {
  try {
    return flattenJson(JSON.parse(text.slice(text.indexOf('{'), text.lastIndexOf('}') + 1)));
  } catch {
    return null;
  }
};

export const logfmt: Extractor = (text) => {
  const found = logfmtPairs(text);
  return found.length > 0 ? found : null;
};

/** Throws if the pattern is malformed. */
export function regex(pattern: string): { names: string[]; extract: Extractor } {
  const compiled = compileRegex(pattern);
  const groups = Object.entries(compiled.namedGroups()).sort(([, a], [, b]) => a - b);
  return {
    names: groups.map(([name]) => name),
    extract(text) {
      const matcher = compiled.matcher(text);
      return matcher.find() ? groups.map(([name, group]) => [name, matcher.group(group)]) : null;
    },
  };
}
