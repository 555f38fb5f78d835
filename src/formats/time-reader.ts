import { quoted } from '../model/errors.js';
import { DAY, MILLISECOND, type Precision, TIME_SPAN_TEXT, isStorableTime, parseEpoch } from '../model/time.js';
import type { Zone } from '../model/zone.js';
import { UTC, findZone } from '../model/zone.js';
import type { DecodeOptions } from './options.js';
import type { Scanner } from './scanner.js';
import { Ambiguous, Malformed } from './scanner.js';
import { type DateOrder, ambiguousDate, spelledTime, timeReadings } from './time-spellings.js';
import { readIsoClock } from './utc-time.js';

const LETTER_Z = 0x5a;
export const SPREADSHEET_EPOCH_DAYS = 25_569;

/** Reads the times of JSON strings and CSV cells. It throws `Malformed` for what is none. */
export class TimeReader {
  readonly #scanner: Scanner;
  readonly #zone: Zone;
  readonly #precision: Precision | undefined;
  readonly #order: DateOrder | undefined;
  /** Rows of many series mostly share their time with the one before. */
  #last = { text: '', time: NaN };

  constructor(scanner: Scanner, options: Pick<DecodeOptions, 'timezone' | 'precision' | 'dateOrder'>) {
    this.#scanner = scanner;
    this.#zone = zoneOf(options);
    this.#precision = options.precision;
    this.#order = options.dateOrder;
  }

  /** The quick way, for ISO 8601 with seconds and no offset. NaN for anything else. */
  isoAt(start: number, end: number): number {
    const { bytes } = this.#scanner;
    const time =
      bytes[end - 1] === LETTER_Z ? readIsoClock(bytes, start, end - 1) : this.#placed(readIsoClock(bytes, start, end));
    return isStorableTime(time) ? time : NaN;
  }

  /** `offset` is where the text stands. An epoch number must have `leastDigits`. */
  read(text: string, offset: number, leastDigits: number): number {
    if (text === this.#last.text && text !== '') return this.#last.time;
    const times = this.#readings(text.trim(), leastDigits);
    if (times.length > 1) throw new Ambiguous(ambiguousDate(text), offset);
    if (isStorableTime(times[0])) return (this.#last = { text, time: times[0] }).time;
    const problem =
      times.length === 0
        ? `is neither a date, like "2026-01-05T10:30:00Z"${this.#order ? ` or in the order ${this.#order}` : ''}, nor an epoch number`
        : `is outside ${TIME_SPAN_TEXT}`;
    throw new Malformed(`the time ${quoted(text)} ${problem}`, offset);
  }

  #readings(text: string, leastDigits: number): number[] {
    const digits = /^-?(\d+)(?:\.\d+)?(?:e\+?\d\d?)?$/i.exec(text)?.[1].length ?? -1;
    const epochs = digits >= leastDigits ? [parseEpoch(text, this.#precision)] : [];
    if (epochs.length > 0 && this.#precision) return epochs;
    const dates = this.#order
      ? [spelledTime(text, this.#order, this.#zone)].filter((time) => !Number.isNaN(time))
      : timeReadings(text, this.#zone);
    return dates.length > 0 ? dates : epochs;
  }

  /** A spreadsheet counts days from the end of 1899, with a fraction that is good to about a millisecond. */
  ofSpreadsheetDays(days: number): number {
    return this.#placed(Math.round(((days - SPREADSHEET_EPOCH_DAYS) * DAY) / MILLISECOND) * MILLISECOND);
  }

  #placed(local: number): number {
    return this.#zone === UTC || !isStorableTime(local) ? local : this.#zone.fromLocal(local);
  }
}

/** The name has been checked. */
export const zoneOf = ({ timezone }: Pick<DecodeOptions, 'timezone'>): Zone => (timezone && findZone(timezone)) || UTC;
