import { quoted, type VarveError } from '../../model/errors.js';
import type { Expression } from '../ast.js';
import { badQuery, expectType, finite } from '../expression/compiled.js';
import { compileRegex, patternSize } from '../expression/matchers.js';
import { compilePattern, constantPattern } from '../expression/operators.js';
import { asText, checkLength, concatenation, textOf } from '../expression/text.js';
import { type ScalarFunction, constantArgument, expectArguments, plain } from './signature.js';

const DECIMAL = /^\s*[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?\s*$/i;

const concat: ScalarFunction = (call, args) => {
  expectArguments(call, 1, Infinity);
  return concatenation(call, args.map(asText));
};

const strFmt: ScalarFunction = (call, args) => {
  expectArguments(call, 1, Infinity);
  // Literal text and placeholders alternate.
  const pieces = constantArgument(call, args, 0, 'the format').split(/(%%|%(?:\.\d{1,2})?[a-z]?)/);
  const wanted = pieces.filter((piece, place) => place % 2 === 1 && piece !== '%%').length;
  let next = 1;
  function partOf(piece: string, place: number): (row: number) => string {
    if (place % 2 === 0 || piece === '%%') return () => (place % 2 === 0 ? piece : '%');
    if (!/^%(s|d|(\.\d+)?f)$/.test(piece))
      throw badQuery(call.args[0], `${quoted(piece)} is no placeholder; there are %s, %d, %f, %.2f and %%`);
    if (wanted !== args.length - 1) throw placeholderMismatch(call, wanted, args.length - 1);
    if (piece === '%s') return asText(args[next++]);
    const { evaluate } = expectType(call.args[next], args[next++], 'number');
    const decimals = Number(/\d+/.exec(piece)?.[0] ?? 6);
    const spell = (value: number): string => (piece === '%d' ? String(Math.trunc(value)) : value.toFixed(decimals));
    return (row) => {
      const value = evaluate(row) as number | null;
      return value === null ? '' : spell(value);
    };
  }
  const parts = pieces.map(partOf);
  if (next < args.length) throw placeholderMismatch(call, wanted, args.length - 1);
  return concatenation(call, parts);
};

export const placeholderMismatch = (node: Pick<Expression, 'at'>, wanted: number, given: number): VarveError =>
  badQuery(
    node,
    `the text has ${wanted} placeholder${wanted === 1 ? '' : 's'}, and ${given} value${given === 1 ? ' follows' : 's follow'}`,
  );

/** Counts characters from 1, or from the end if `start` is negative. */
function substr(text: string, start: number, length = Infinity): string {
  const characters = [...text];
  const from = start < 0 ? characters.length + Math.trunc(start) : Math.trunc(start) - 1;
  return characters.slice(Math.max(0, from), Math.max(0, from + length)).join('');
}

const replace: ScalarFunction = (call, ...rest) =>
  plain(['string', 'string', 'string'], 'string', (text: string, old: string, fresh: string) => {
    const pieces = old === '' ? [text] : text.split(old);
    checkLength(text.length + (pieces.length - 1) * (fresh.length - old.length), call);
    return pieces.join(fresh);
  })(call, ...rest);

function splitPart(text: string, separator: string, place: number): string {
  const parts = separator === '' ? [text] : text.split(separator);
  return Math.trunc(place) === 0 ? '' : (parts.at(place > 0 ? place - 1 : place) ?? '');
}

function strpos(text: string, part: string): number {
  const at = text.indexOf(part);
  return at < 0 ? 0 : [...text.slice(0, at)].length + 1;
}

/** The first group of the first match, or that match if the pattern has no group. */
const regexpExtract: ScalarFunction = (call, args, environment) => {
  expectArguments(call, 2);
  const pattern = constantPattern(call.args[1], args[1], call.name);
  const size = patternSize('matches', pattern);
  const compiled = compilePattern(call.args[1], size, environment.context, () => compileRegex(pattern));
  return plain(['string', 'string'], 'string', (text: string) => {
    const matcher = compiled.matcher(text);
    return matcher.find() ? matcher.group(Math.min(1, compiled.groupCount())) : null;
  })(call, args, environment);
};

const toText: ScalarFunction = (call, args) => {
  expectArguments(call, 1);
  const { type, evaluate } = args[0];
  return {
    type: 'string',
    evaluate(row) {
      const value = evaluate(row);
      return value === null ? null : textOf(value, type);
    },
  };
};

const toNumber: ScalarFunction = (call, args) => {
  expectArguments(call, 1);
  const { evaluate } = expectType(call.args[0], args[0], 'string', 'boolean', 'number');
  return {
    type: 'number',
    evaluate(row) {
      const value = evaluate(row);
      return value === null || (typeof value === 'string' && !DECIMAL.test(value)) ? null : finite(Number(value));
    },
  };
};

export const STRING_FUNCTIONS = {
  concat,
  ends_with: plain(['string', 'string'], 'boolean', (text: string, end: string) => text.endsWith(end)),
  length: plain(['string'], 'number', (text: string) => [...text].length),
  lower: plain(['string'], 'string', (text: string) => text.toLowerCase()),
  regexp_extract: regexpExtract,
  replace,
  split_part: plain(['string', 'string', 'number'], 'string', splitPart),
  starts_with: plain(['string', 'string'], 'boolean', (text: string, start: string) => text.startsWith(start)),
  str_fmt: strFmt,
  strpos: plain(['string', 'string'], 'number', strpos),
  substr: plain(['string', 'number', 'number'], 'string', substr, 1),
  to_number: toNumber,
  to_string: toText,
  trim: plain(['string'], 'string', (text: string) => text.trim()),
  upper: plain(['string'], 'string', (text: string) => text.toUpperCase()),
};
