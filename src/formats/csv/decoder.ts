/** Rows of cells under a header. A row is a record; blank rows and titles are none. */
import { toUtf8 } from '../../codec/bytes.js';
import { quoted } from '../../model/errors.js';
import { isStorableTime, TIME_SPAN_TEXT } from '../../model/time.js';
import type { BatchBuilder } from '../batch-builder.js';
import type { DecodeOptions, Decoder } from '../options.js';
import type { Scanner } from '../scanner.js';
import { Ambiguous, BACKSLASH, Malformed, ZERO } from '../scanner.js';
import type { Name, TableBuilder } from '../table-builder.js';
import { TimeReader } from '../time-reader.js';
import { CellReader } from './cells.js';
import { type CsvColumn, type CsvLayout, layoutOf } from './layout.js';
import { columnNameOf } from './names.js';
import {
  ambiguousNumber,
  booleanOf,
  hasUnit,
  isAbsentNumber,
  isAbsentText,
  isId,
  marksOf,
  plainNumber,
} from './numbers.js';
import { skipLines } from './sample.js';

/** Up to here an integer is exact. */
const PLAIN_DIGITS = 15;

export class CsvDecoder implements Decoder {
  readonly #scanner: Scanner;
  readonly #batch: BatchBuilder;
  readonly #options: DecodeOptions;
  readonly #layout: CsvLayout;
  readonly #table: TableBuilder;
  readonly #cells: CellReader;
  readonly #times: TimeReader;
  readonly #types: CsvColumn['type'][];
  readonly #names: Name[] = [];
  /** -1 where there is none. */
  readonly #timePlace: number;
  readonly #clockPlace: number;

  constructor(scanner: Scanner, batch: BatchBuilder, options: DecodeOptions) {
    const layout = (this.#layout = layoutOf(scanner.bytes, options));
    this.#scanner = scanner;
    this.#batch = batch;
    this.#options = options;
    this.#table = batch.table(options.table ?? '', 0);
    this.#cells = new CellReader(scanner, layout.delimiter);
    this.#times = new TimeReader(scanner, { ...options, dateOrder: layout.dateOrder });
    this.#types = layout.columns.map(({ type }) => type);
    this.#timePlace = this.#types.findIndex((type) => type === 'time' || type === 'days');
    this.#clockPlace = this.#types.indexOf('clock');
    const timeNames = [this.#timePlace, this.#clockPlace].flatMap((place) => layout.columns[place]?.name ?? []);
    batch.timeFrom = timeNames.join(' and ') || 'the start and the step';
  }

  decode(): void {
    const scanner = this.#scanner;
    for (skipLines(scanner, this.#layout.skippedLines); scanner.at < scanner.end;) {
      let isWhole = false;
      try {
        this.#cells.read();
        isWhole = true;
        if (!this.#cells.isBlank) this.#addRow();
      } catch (error) {
        if (!(error instanceof Malformed)) throw error;
        if (!isWhole || !this.#isHeader()) this.#batch.reject(error);
        if (!isWhole) scanner.skipLineOf(error.offset);
      }
    }
  }

  /** Files that have been joined end to end repeat theirs. */
  #isHeader(): boolean {
    const place = Math.max(0, this.#timePlace);
    return (
      place < this.#cells.count &&
      columnNameOf(this.#cells.text(place)) === columnNameOf(this.#layout.columns[place].name)
    );
  }

  #addRow(): void {
    const { count, starts, ends } = this.#cells;
    const types = this.#types;
    this.#scanner.checkText();
    if (count !== types.length) this.#checkWidth();
    const time = this.#readTime();
    this.#table.beginRow();
    for (let cell = 0; cell < types.length; cell++) {
      if (starts[cell] === ends[cell]) continue;
      if (types[cell] === 'auto') types[cell] = this.#typeOfFirst(this.#cells.text(cell));
      const type = types[cell];
      if (type === 'number') this.#addNumber(cell);
      else if (type === 'tag' || type === 'string') this.#addText(cell, type === 'tag');
      else if (type === 'boolean') this.#addBoolean(cell);
    }
    this.#batch.accept(this.#table, this.#table.series(), time);
  }

  /** Empty cells after the last column do no harm. Any other difference would put values under the wrong names. */
  #checkWidth(): void {
    const { count, starts, ends } = this.#cells;
    const width = this.#types.length;
    const isSpare = ({ type, name }: CsvColumn): boolean => type === 'auto' && /^column\d+$/.test(name);
    if (
      count > width
        ? starts.subarray(width, count).every((start, place) => start === ends[width + place])
        : this.#layout.columns.slice(count).every(isSpare)
    ) {
      ends.fill(0, count, width);
      starts.fill(0, count, width);
      return;
    }
    const hint = count > width ? `; a cell that holds ${quoted(this.#layout.delimiter)} needs quotes` : '';
    throw new Malformed(
      `the row has ${count} cell${count === 1 ? '' : 's'}, and there are ${width} columns${hint}`,
      this.#scanner.recordStart,
    );
  }

  #typeOfFirst(text: string): CsvColumn['type'] {
    if (isAbsentNumber(text)) return 'auto';
    if (marksOf(text).length > 0 && !isId(text)) return 'number';
    return booleanOf(text) !== undefined
      ? 'boolean'
      : this.#options.mapping?.otherStrings === 'fields'
        ? 'string'
        : 'tag';
  }

  #nameOf(cell: number): Name {
    return (this.#names[cell] ??= this.#table.name(this.#layout.columns[cell].name, this.#cells.starts[cell]));
  }

  #addText(cell: number, isTag: boolean): void {
    let { bytes } = this.#scanner;
    let [start, end] = [this.#cells.starts[cell], this.#cells.ends[cell]];
    const offset = start;
    const mayBeAbsent =
      end - start <= 4 && ((bytes[start] | 0x20) === 0x6e || bytes[start] === 0x23 || bytes[start] === BACKSLASH);
    // What is beyond ASCII at either end may be a kind of space.
    const isPlain =
      this.#cells.quoting[cell] < 2 && (bytes[start] - 0x21) >>> 0 < 0x5e && (bytes[end - 1] - 0x21) >>> 0 < 0x5e;
    if (mayBeAbsent || !isPlain) {
      const text = this.#cells.text(cell);
      if (isAbsentText(text)) return;
      [bytes, start, end] = [toUtf8(text), 0, Buffer.byteLength(text)];
    }
    if (isTag) this.#table.addTag(this.#nameOf(cell), offset, bytes, start, end);
    else this.#table.addString(this.#nameOf(cell), offset, bytes, start, end);
  }

  #addNumber(cell: number): void {
    const scanner = this.#scanner;
    const { at, bytes } = scanner;
    const start = (scanner.at = this.#cells.starts[cell]);
    const end = this.#cells.ends[cell];
    let value = scanner.readNumber();
    const isPlain = scanner.wasInteger
      ? end - start <= PLAIN_DIGITS && (bytes[start] !== ZERO || end === start + 1)
      : this.#layout.decimal === '.';
    if (scanner.at !== end || !isPlain || !Number.isFinite(value)) value = NaN;
    scanner.at = at;
    if (Number.isNaN(value)) value = this.#spelledNumber(cell);
    if (!Number.isNaN(value)) this.#table.addNumber(this.#nameOf(cell), start, value);
  }

  /** NaN if the cell says that there is none. */
  #spelledNumber(cell: number): number {
    const [text, offset, name] = [this.#cells.text(cell), this.#cells.starts[cell], this.#nameOf(cell)];
    if (isAbsentNumber(text)) return NaN;
    const plain = /^0\d+$/.test(text) ? null : this.#plainNumber(text, offset);
    if (plain === null || !Number.isFinite(Number(plain))) {
      const advice = 'if the column is not one of numbers, name it in --tags (tags)';
      throw new Malformed(
        `${quoted(name.text)} holds numbers, and ${quoted(text)} is none that can be stored as it is; ${advice}`,
        offset,
      );
    }
    if (hasUnit(text))
      this.#batch.warn(
        `unit ${name.text}`,
        offset,
        `${quoted(text)} in ${quoted(name.text)} was read as ${plain}, without its unit`,
      );
    if (/^-?\d{16,}$/.test(plain)) this.#batch.warnIfRounded(name, offset, plain, Number(plain));
    return Number(plain);
  }

  #plainNumber(text: string, offset: number): string | null {
    const { decimal, delimiter } = this.#layout;
    const marks = marksOf(text);
    if (marks.length < 2) return marks.length === 0 ? null : plainNumber(text, marks[0]);
    // Only where commas are likely to be decimal ones is a lone dot in doubt.
    const mark = decimal ?? (delimiter !== ';' && !text.includes(',') ? '.' : undefined);
    if (!mark) throw new Ambiguous(ambiguousNumber(text), offset);
    return plainNumber(text, mark);
  }

  #addBoolean(cell: number): void {
    const [text, offset, name] = [this.#cells.text(cell), this.#cells.starts[cell], this.#nameOf(cell)];
    const value = booleanOf(text);
    if (value !== undefined) this.#table.addBoolean(name, offset, value);
    else if (!isAbsentNumber(text))
      throw new Malformed(`${quoted(name.text)} holds true or false, and not ${quoted(text)}`, offset);
  }

  #readTime(): number {
    const [cells, place] = [this.#cells, this.#timePlace];
    if (place < 0) return this.#steppedTime();
    const [start, end] = [cells.starts[place], cells.ends[place]];
    const iso = this.#clockPlace < 0 ? this.#times.isoAt(start, end) : NaN;
    if (!Number.isNaN(iso)) return iso;
    const text = this.#clockPlace < 0 ? cells.text(place) : `${cells.text(place)} ${cells.text(this.#clockPlace)}`;
    if (isAbsentNumber(text)) throw new Malformed('the row has no time', start);
    if (/^\d+$/.test(text) && this.#types[place] === 'time') return this.#times.read(text, start, 1);
    const number =
      /^[\d\s.,'’]+$/.test(text) && !/^\d+\.\d+\.\d{2}(\d\d)?$|^\d{4}\.\d+\.\d+$/.test(text)
        ? this.#plainNumber(text, start)
        : null;
    if (this.#types[place] === 'time') return this.#times.read(number ?? text, start, 1);
    this.#batch.warn(
      'days',
      start,
      `times like ${quoted(text)} were read as a spreadsheet's days; for epoch times, give --precision (precision)`,
    );
    const time = this.#times.ofSpreadsheetDays(Number(number ?? NaN));
    if (isStorableTime(time)) return time;
    throw new Malformed(`the time ${quoted(text)} is not a spreadsheet's count of days, as the others are`, start);
  }

  #steppedTime(): number {
    const { startUs = NaN, stepUs = 0 } = this.#options.csv ?? {};
    const time = startUs + this.#batch.record * stepUs;
    if (isStorableTime(time)) return time;
    throw new Malformed(`the steps have led outside ${TIME_SPAN_TEXT}`, this.#scanner.recordStart);
  }
}
