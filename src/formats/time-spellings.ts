/** Dates and times as people and their programs write them. */
import { quoted } from '../model/errors.js';
import { parseDateTime } from '../model/time.js';
import type { Zone } from '../model/zone.js';

export const DATE_ORDERS = ['dmy', 'mdy'] as const;
export type DateOrder = (typeof DATE_ORDERS)[number];

const MONTHS = 'january february march april may june july august september october november december'.split(' ');
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /;
const CLOCK =
  /^(\d\d?):(\d\d)(?::(\d\d)([.,]\d+)?)? ?(?:([ap])\.?m\.?)? ?(z|utc|gmt)? ?([+-]\d\d(?::?\d\d)?)?(?: utc| \([a-z ]+\))?$/;
/** Each ends where a clock may follow. `first` and `second` are the day and the month in some order. */
const DATES = [
  String.raw`(?<year>\d{4})[-/.](?<month>\d\d?|[a-z]{3})(?:[-/.](?<day>\d\d?))?`,
  String.raw`(?<day>\d\d?)\. ?(?<month>\d\d?)\. ?(?<year>\d{4}|\d\d)`,
  String.raw`(?<first>\d\d?)[-/](?<second>\d\d?)[-/](?<year>\d{4}|\d\d)`,
  String.raw`(?<day>\d\d?)(?:st|nd|rd|th|\.)?[- /](?<month>[a-z]{3,9})\.?,?[- /](?<year>\d{4}|\d\d)`,
  String.raw`(?<month>[a-z]{3,9})\.? (?<day>\d\d?)(?:st|nd|rd|th)?,? (?<year>\d{4})`,
].map((date) => new RegExp(`^${date}(?:(?:t|:|,? (?:at )?)(?<clock>.+))?$`));
const COMPACT = /^((?:19|20|21)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)(\d\d)(\.\d+)?(z)?)?$/;
/** As `date` prints it, with the year last. */
const YEAR_LAST = /^([a-z]{3} \d\d?) (\d\d:\d\d:\d\d(?: \S+)?) (\d{4})$/;
const LONGEST = 80;

const twoDigits = (number: string | number): string => String(number).padStart(2, '0');

/** NaN if it is no date in this order. A date with dots always has its day first. */
export function spelledTime(given: string, order: DateOrder, zone: Zone): number {
  if (given.length > LONGEST) return NaN;
  const text = given.toLowerCase().replace(/\s+/g, ' ').trim().replace(WEEKDAY, '').replace(YEAR_LAST, '$1 $3 $2');
  const compact = COMPACT.exec(text);
  if (compact) {
    const [, year, month, day, hour = '00', minute = '00', second = '00', fraction = '', utc = ''] = compact;
    return parseDateTime(`${year}-${month}-${day}T${hour}:${minute}:${second}${fraction}${utc}`, zone.fromLocal);
  }
  const parts: Partial<Record<string, string>> | undefined = DATES.find((date) => date.test(text))?.exec(text)?.groups;
  const clock = parts && isoClock(parts.clock ?? '0:00');
  if (!parts || !clock) return NaN;
  const { year = '', first, second } = parts;
  const [day = '1', month = ''] = first
    ? order === 'dmy'
      ? [first, second]
      : [second, first]
    : [parts.day, parts.month];
  const monthNumber = /\d/.test(month) ? month : MONTHS.findIndex((name) => name.startsWith(month)) + 1;
  const century = year.length === 4 ? '' : year < '70' ? '20' : '19';
  return parseDateTime(`${century}${year}-${twoDigits(monthNumber)}-${twoDigits(day)}T${clock}`, zone.fromLocal);
}

function isoClock(text: string): string | null {
  const match = CLOCK.exec(text);
  if (!match) return null;
  const [, hour, minute, second = '00', fraction = '', half, utc, offset] = match as (string | undefined)[];
  if (half && (Number(hour) < 1 || Number(hour) > 12)) return null;
  const fullHour = half ? (Number(hour) % 12) + (half === 'p' ? 12 : 0) : Number(hour);
  return `${twoDigits(fullHour)}:${minute}:${second}${fraction}${offset ?? (utc ? 'Z' : '')}`;
}

export const isClock = (text: string): boolean => text.length < LONGEST && isoClock(text.toLowerCase()) !== null;

/** The different times that the text may be: none, one, or two if it takes an order to tell. */
export function timeReadings(text: string, zone: Zone): number[] {
  const orders = /^\D*\d\d?[-/]\d/.test(text) ? DATE_ORDERS : DATE_ORDERS.slice(0, 1);
  return [...new Set(orders.map((order) => spelledTime(text, order, zone)))].filter((time) => !Number.isNaN(time));
}

export const ambiguousDate = (text: string): string =>
  `in the date ${quoted(text)}, either the day or the month may come first; say which with --date-order dmy or mdy (date_order)`;
