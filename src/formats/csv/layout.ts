/** Works out what a CSV text's columns are, and how it writes numbers and dates. What it cannot tell, it refuses. */
import { firstOf } from '../../codec/arrays.js';
import { errorAt, quoted, VarveError } from '../../model/errors.js';
import { MESSAGE_FIELD, TIME_COLUMN } from '../../model/schema.js';
import { UTC } from '../../model/zone.js';
import { DISPLACED_TIME } from '../json-keys.js';
import type { DecodeOptions } from '../options.js';
import { SPREADSHEET_EPOCH_DAYS } from '../time-reader.js';
import { DATE_ORDERS, type DateOrder, isClock, spelledTime, timeReadings } from '../time-spellings.js';
import { columnNameOf, TIME_NAMES } from './names.js';
import { booleanOf, type DecimalMark, isAbsentNumber, isId, marksOf } from './numbers.js';
import { findHead, type Head, rowsOf, type SampledRow } from './sample.js';

/** `clock` is the time of day that goes with a `time` that is just a date, and `days` a spreadsheet's serial date. */
export const COLUMN_TYPES = ['time', 'clock', 'days', 'tag', 'number', 'boolean', 'string', 'auto', 'skip'] as const;

export interface CsvColumn {
  readonly name: string;
  /** With `auto`, its first value decides. */
  readonly type: (typeof COLUMN_TYPES)[number];
}

export interface CsvLayout {
  readonly delimiter: string;
  readonly skippedLines: number;
  readonly columns: readonly CsvColumn[];
  /** Undefined where nothing has shown them, and nothing has needed them so far. */
  readonly decimal: DecimalMark | undefined;
  readonly dateOrder: DateOrder | undefined;
}

/** Types are judged by this many rows. A later cell that does not fit is a bad record. */
const SAMPLE_ROWS = 2000;
/** From 1970 to 2099. */
const SPREADSHEET_DAYS = { min: SPREADSHEET_EPOCH_DAYS, max: 73_050 };

export function layoutOf(bytes: Uint8Array, options: DecodeOptions): CsvLayout {
  const csv = options.csv ?? {};
  // An import says all of this for the pieces of its file, which then need no looking at.
  const isGiven = csv.columns && csv.delimiter;
  const head = isGiven
    ? { delimiter: csv.delimiter, header: null, width: 0, skippedLines: 0 }
    : findHead(bytes, csv.delimiter);
  const { delimiter, skippedLines } = head;
  const rows = (): Iterable<SampledRow> => rowsOf(bytes, delimiter, skippedLines);
  const columns = csv.columns ?? columnsOf(head, firstOf(rows(), SAMPLE_ROWS), options);
  const placesOf = (...types: CsvColumn['type'][]): number[] =>
    columns.flatMap(({ type }, place) => (types.includes(type) ? place : []));
  const hasTime = placesOf('time', 'days').length > 0;
  if (!hasTime && csv.startUs === undefined && firstOf(rows(), 1).length > 0) {
    const advice =
      'name it with --time-field (time_field), or give the rows times with --start 2026-01-05 --step 1m (start, step)';
    throw errorAt('bad_record', { line: head.header?.line ?? 1 }, `there is no time column; ${advice}`);
  }
  if (hasTime && csv.startUs !== undefined)
    throw new VarveError('bad_request', 'a start is for rows with no time, and these have one');

  const ordersOf = (text: string): DateOrder[] => {
    const times = timeReadings(text, UTC);
    const fitting = DATE_ORDERS.filter((order) => !Number.isNaN(spelledTime(text, order, UTC)));
    return fitting.length === 2 && times.length === 1 ? [] : fitting;
  };
  const usualMark = delimiter === ',' ? '.' : undefined;
  return {
    delimiter,
    skippedLines,
    columns,
    decimal: csv.decimal ?? settle(rows(), placesOf('number', 'auto'), /[.,]/, marksOf) ?? usualMark,
    dateOrder: options.dateOrder ?? settle(rows(), placesOf('time'), /^\D*\d\d?[-/]\d/, ordersOf),
  };
}

/** The way that the first cell which can be read in only one is written in. It looks on for as long as cells leave it open. */
function settle<Way>(
  rows: Iterable<SampledRow>,
  places: readonly number[],
  matters: RegExp,
  waysOf: (text: string) => Way[],
): Way | undefined {
  let [seen, isOpen] = [0, false];
  for (const { cells } of places.length > 0 ? rows : []) {
    for (const text of places.map((place) => cells[place] ?? '').filter((one) => matters.test(one))) {
      const ways = waysOf(text);
      if (ways.length === 1) return ways[0];
      isOpen = true;
    }
    if (++seen >= SAMPLE_ROWS && !isOpen) break;
  }
  return undefined;
}

function columnsOf({ header, width }: Head, sample: readonly SampledRow[], options: DecodeOptions): CsvColumn[] {
  const { tags = [], fieldTypes = {}, otherStrings = 'tags', timeField } = options.mapping ?? {};
  const known = new Map(
    [...Object.keys(fieldTypes), ...(options.mapping?.knownTags ?? [])].map((name) => [columnNameOf(name), name]),
  );
  const valuesAt = (place: number): string[] => sample.flatMap(({ cells }) => cells[place] || []);
  const names = Array.from(
    { length: width },
    (_, place) => columnNameOf(header?.cells[place] ?? '') || (width === 1 ? 'value' : `column${place + 1}`),
  );
  const refusal = (cause: string): VarveError => errorAt('bad_record', { line: header?.line ?? 1 }, cause);
  const twice = names.find((name, place) => names.indexOf(name) < place);
  if (twice) throw refusal(`the header has ${quoted(twice)} twice`);
  const absent = [timeField ?? [], tags.filter((tag) => !options.mapping?.knownTags?.includes(tag))]
    .flat()
    .find((name) => !names.includes(columnNameOf(name)));
  if (absent !== undefined && sample.length > 0)
    throw refusal(`there is no column ${quoted(absent)}; there are ${names.slice(0, 20).map(quoted).join(', ')}`);

  const times = timeColumns(names, valuesAt, options, header === null);
  return names.map((given, place): CsvColumn => {
    const time = times.get(place);
    if (time) return { name: given, type: time };
    const renamed =
      given === TIME_COLUMN ? DISPLACED_TIME : given === 'msg' && options.kind === 'log' ? MESSAGE_FIELD.name : given;
    const name = known.get(renamed) ?? renamed;
    if (tags.some((tag) => columnNameOf(tag) === renamed)) return { name, type: 'tag' };
    if (Object.hasOwn(fieldTypes, name)) return { name, type: fieldTypes[name] };
    const type = name === MESSAGE_FIELD.name && options.kind === 'log' ? 'string' : typeOf(valuesAt(place));
    return { name, type: type === 'text' ? (otherStrings === 'tags' ? 'tag' : 'string') : type };
  });
}

/** A column of mostly numbers is numbers, so that a slip in one cell is refused and does not make tags of all. */
function typeOf(cells: readonly string[]): CsvColumn['type'] | 'text' {
  const values = cells.filter((text) => !isAbsentNumber(text));
  const isMostly = (test: (text: string) => boolean): boolean => 2 * values.filter(test).length >= values.length;
  if (values.length === 0) return 'auto';
  if (isMostly((text) => marksOf(text).length > 0) && !values.some(isId)) return 'number';
  if (isMostly((text) => booleanOf(text) !== undefined)) return 'boolean';
  // A second time in a row would make a series of every one.
  return isMostly((text) => /\D/.test(text) && timeReadings(text, UTC).length > 0) ? 'string' : 'text';
}

/** By their places. With a start, only a column that is named as the time counts as one. */
function timeColumns(
  names: readonly string[],
  valuesAt: (place: number) => string[],
  { mapping, precision, csv }: DecodeOptions,
  isHeaderless: boolean,
): Map<number, CsvColumn['type']> {
  const isMostly = (place: number, test: (text: string) => boolean): boolean => {
    const values = valuesAt(place).slice(0, 50);
    return 2 * values.filter(test).length > values.length;
  };
  const holdsDates = (place: number): boolean =>
    isMostly(place, (text) => /\D/.test(text) && timeReadings(text, UTC).length > 0);
  const holdsEpochs =
    isHeaderless && names.length > 1 && isMostly(0, (text) => /^1\d{9}(\d{3}){0,3}(\.\d+)?$/.test(text));
  const named = (mapping?.timeField === undefined ? TIME_NAMES : [columnNameOf(mapping.timeField)])
    .map((name) => names.indexOf(name))
    .filter((place) => place >= 0);
  const guessed = csv?.startUs !== undefined ? [] : holdsEpochs ? [0] : [...names.keys()].filter(holdsDates);
  const place = [...named, ...guessed].find((one) => !isMostly(one, isClock));
  if (place === undefined) return new Map();

  const clock = isMostly(place, (text) => !text.includes(':'))
    ? names.findIndex((_, other) => isMostly(other, isClock) && (named.includes(other) || other === place + 1))
    : -1;
  const isDay = (text: string): boolean =>
    Number(text.replace(',', '.')) >= SPREADSHEET_DAYS.min && Number(text.replace(',', '.')) <= SPREADSHEET_DAYS.max;
  const holdsDays = !precision && valuesAt(place).length > 0 && valuesAt(place).every(isDay);
  return new Map([
    [place, holdsDays ? 'days' : 'time'],
    ...(clock >= 0 && !holdsDays ? [[clock, 'clock'] as const] : []),
  ]);
}
