/** Finds the time of a log line, in the spellings that logs commonly have. */
import { DAY, isStorableTime, MILLISECOND, parseDateTime, parseEpoch } from '../model/time.js';
import type { Zone } from '../model/zone.js';
import { UTC } from '../model/zone.js';

/** A time stands within this much of a line's start. */
export const TIME_SEARCH_BYTES = 160;

const MONTHS = 'Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec';
const CLOCK = String.raw`(?<clock>\d\d:\d\d:\d\d(?:[.,]\d+)?)`;
const ZONE = String.raw`(?<zone>Z| ?[+-]\d\d:?\d\d\b)?`;
/** What may come before a time that opens a line: a colour, a syslog priority, a level, a key, a bracket. */
const LEAD = String.raw`^(?:\x1b\[[\d;]*m)*(?:<\d+>(?:1 )?|\[?[A-Z]{4,8}\]?:? +|(?:level=\w+ )?(?:time|ts|timestamp)="?)?\[?`;
const WEEKDAY = '(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun) )?';

const SPELLINGS = [
  // ISO 8601, log4j, Go and nginx
  String.raw`${LEAD}(?<year>\d{4})[-/](?<month>\d\d)[-/](?<day>\d\d)[T ]${CLOCK}${ZONE}`,
  // syslog, and Apache's error log
  String.raw`${LEAD}${WEEKDAY}(?<month>${MONTHS}) +(?<day>\d\d?) ${CLOCK}(?: (?<year>\d{4})(?=\]| [^\d]|$))?`,
  // Apache's and nginx's access logs
  String.raw`^\S+(?: \S+){0,4} \[(?<day>\d\d)/(?<month>${MONTHS})/(?<year>\d{4}):${CLOCK}${ZONE}\]`,
  // Spark, Android and HDFS
  String.raw`^(?<year>\d\d)/(?<month>\d\d)/(?<day>\d\d) ${CLOCK}`,
  String.raw`^(?<month>\d\d)-(?<day>\d\d) ${CLOCK}`,
  String.raw`^(?<year>\d\d)(?<month>\d\d)(?<day>\d\d) (?<clock>\d{6}) `,
  // Epoch times from 2001 to 2033
  String.raw`${LEAD}(?<epoch>1\d{9}(?:\d{3}){0,3}(?:\.\d+)?)(?![\w.])`,
].map((source) => new RegExp(source));

export interface LineTime {
  readonly time: number;
  /** What had to be assumed, to be told to the user. */
  readonly assumption?: string;
}

/** `start` is the first bytes of a line. */
export function findLineTime(start: string, nowUs: number, local = UTC): LineTime | null {
  for (const spelling of SPELLINGS) {
    const parts: Partial<Record<string, string>> | undefined = spelling.exec(start)?.groups;
    const found = parts && timeOf(parts, nowUs, local);
    if (found && isStorableTime(found.time)) return found;
  }
  return null;
}

function timeOf(
  { epoch, year, month = '', day = '', clock = '', zone = '' }: Partial<Record<string, string>>,
  nowUs: number,
  { fromLocal }: Zone,
): LineTime {
  if (epoch) return { time: parseEpoch(epoch) };
  const monthNumber = month.length === 3 ? String(MONTHS.indexOf(month) / 4 + 1) : month;
  const rest = `${monthNumber.padStart(2, '0')}-${day.padStart(2, '0')}T${clock.replace(/^(\d\d)(\d\d)(?=\d)/, '$1:$2:')}${zone}`;
  if (year?.length === 4) return { time: parseDateTime(`${year}-${rest}`, fromLocal) };
  if (year)
    return {
      time: parseDateTime(`20${year}-${rest}`, fromLocal),
      assumption: 'dates of two-digit parts were read as year, month, day',
    };
  // Eight years back always reaches a 29 February.
  const thisYear = new Date(nowUs / MILLISECOND).getUTCFullYear();
  for (let guess = thisYear + 1; guess > thisYear - 9; guess--) {
    const time = parseDateTime(`${guess}-${rest}`, fromLocal);
    if (time <= nowUs + DAY)
      return { time, assumption: 'times with no year were put in the latest year that is not in the future' };
  }
  return { time: NaN };
}
