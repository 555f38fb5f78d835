/** Numbers, booleans and absences as spreadsheets and people write them. */
import { quoted } from '../../model/errors.js';

export const DECIMAL_MARKS = ['.', ','] as const;
export type DecimalMark = (typeof DECIMAL_MARKS)[number];

/** In a column of text, `NA` or `-` may well be meant. */
const NO_TEXT = /^(?:|#?n\/a|\\n|null)$/i;
const NO_NUMBER = /^(?:|#?n\/a|\\n|null|na|n\.a\.|nan|none|nil|[-–—?])$/i;
const UNIT = /^(-?)[$€£¥₹] ?|(?: ?[$€£¥₹%])$/g;
const LONGEST = 400;

const spelling = (group: string, mark: string): RegExp =>
  new RegExp(
    String.raw`^[+-]?(?:(?:[1-9]\d{0,2}(?:[${group} '’]\d{3})+|[1-9]\d?(?:[${group}]\d\d)+[${group}]\d{3}|\d+)(?:[${mark}]\d*)?|[${mark}]\d+)(?:e[+-]?\d+)?$`,
    'i',
  );
const SPELLINGS = { '.': spelling(',', '.'), ',': spelling('.', ',') };

export const isAbsentText = (text: string): boolean => NO_TEXT.test(text);
export const isAbsentNumber = (text: string): boolean => NO_NUMBER.test(text);
export const hasUnit = (text: string): boolean => text.replace(UNIT, '') !== text;

/** As a number it would lose its leading zeros, or its last digits. */
export const isId = (text: string): boolean =>
  /^0\d+$/.test(text) || (/^\d{16,}$/.test(text) && !Number.isSafeInteger(Number(text)));

/** In the spelling that `Number` reads; null if it is no number with this mark. */
export function plainNumber(given: string, mark: DecimalMark): string | null {
  if (given.length > LONGEST) return null;
  const text = given
    .replace(/\s/g, ' ')
    .replace('−', '-')
    .replace(/^\((.*)\)$/, '-$1')
    .replace(UNIT, '$1');
  if (!SPELLINGS[mark].test(text)) return null;
  return text.replace(mark === '.' ? /[, '’]|^\+/g : /[. '’]|^\+/g, '').replace(',', '.');
}

/** The marks with which it is a number. Where both give the same number, it says nothing of the file, and has `.` alone. */
export function marksOf(text: string): DecimalMark[] {
  const [withDot, withComma] = DECIMAL_MARKS.map((mark) => plainNumber(text, mark));
  if (withDot === withComma) return withDot === null ? [] : ['.'];
  return DECIMAL_MARKS.filter((mark) => (mark === '.' ? withDot : withComma) !== null);
}

export const booleanOf = (text: string): boolean | undefined =>
  /^true$/i.test(text) ? true : /^false$/i.test(text) ? false : undefined;

export const ambiguousNumber = (text: string): string =>
  `in the number ${quoted(text)}, the mark may part thousands or decimals; say which the decimal mark is with --decimal . or , (decimal)`;
