/** Plain log text. A record is a line, with the lines that continue it, such as those of a stack trace. */
import { isUtf8 } from 'node:buffer';
import { bufferOf, fromUtf8, toUtf8 } from '../codec/bytes.js';
import { grouped, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { MESSAGE_FIELD, type ValueType } from '../model/schema.js';
import { UTC } from '../model/zone.js';
import type { BatchBuilder } from './batch-builder.js';
import { fieldsOfLine } from './log-fields.js';
import { findLineTime, TIME_SEARCH_BYTES, type LineTime } from './log-times.js';
import { columnUsesOf, type ColumnUse, type DecodeOptions, type Decoder } from './options.js';
import { NEWLINE, RETURN, SPACE, TAB, type Scanner } from './scanner.js';
import type { Name, TableBuilder } from './table-builder.js';
import { spelledAsUtf8 } from './text-encoding.js';
import { zoneOf } from './time-reader.js';

/** Keeps one stray time in a log of untimed lines from making a single record of all that follows. */
const MAX_RECORD_LINES = 1000;
/** No more fields are added to a table that has this many columns. */
const MAX_EXTRACTED = 256;
const CONTINUES = /^(?:\s|$|Caused by: |\.\.\. \d+ )/;

interface Line {
  readonly end: number;
  readonly time: LineTime | null;
  /** By its looks alone. */
  readonly continues: boolean;
}

function lineAt(text: Buffer, start: number, nowUs: number, zone = UTC): Line {
  const end = text.indexOf(NEWLINE, start);
  const head = text.toString('latin1', start, Math.min(end, start + TIME_SEARCH_BYTES));
  const continues = CONTINUES.test(head);
  return { end, continues, time: continues ? null : findLineTime(head, nowUs, zone) };
}

export class LogTextDecoder implements Decoder {
  readonly #scanner: Scanner;
  readonly #batch: BatchBuilder;
  readonly #options: DecodeOptions;
  readonly #text: Buffer;
  readonly #table: TableBuilder;
  readonly #message: Name;
  readonly #stream: number;
  /** Of the table's columns and those that this body has added. */
  readonly #types: Map<string, ColumnUse>;

  constructor(scanner: Scanner, batch: BatchBuilder, options: DecodeOptions) {
    this.#scanner = scanner;
    this.#batch = batch;
    this.#options = options;
    this.#text = bufferOf(scanner.bytes);
    const table = (this.#table = batch.table(options.table ?? '', 0));
    this.#message = table.name(MESSAGE_FIELD.name, 0);
    this.#types = new Map(columnUsesOf(options.mapping));
    table.beginRow();
    for (const [name, value] of Object.entries(options.stream ?? {})) {
      this.#types.set(name, 'tag');
      table.addTag(table.name(name, 0), 0, toUtf8(value), 0, Buffer.byteLength(value));
    }
    this.#stream = table.series();
  }

  decode(): void {
    const scanner = this.#scanner;
    const zone = zoneOf(this.#options);
    const readLine = (): Line | null =>
      scanner.at < scanner.end ? lineAt(this.#text, scanner.at, this.#options.nowUs, zone) : null;
    for (let line = readLine(); line;) {
      scanner.startRecord();
      const { time } = line;
      const start = scanner.at;
      let lines = 0;
      // After a line that has a time, every line without one belongs to it. A message is one record whatever it holds.
      do {
        scanner.skipLines(line.end + 1, 1);
        line = readLine();
      } while (
        line &&
        (!this.#batch.rowsAreRecords || (++lines < MAX_RECORD_LINES && (line.continues || (time && !line.time))))
      );
      this.#addRecord(start, scanner.at, time);
    }
  }

  #addRecord(from: number, to: number, time: LineTime | null): void {
    const { bytes } = this.#scanner;
    const batch = this.#batch;
    let [start, end] = [from, to];
    while (start < end && isLineEnd(bytes[end - 1])) end--;
    while (start < end && isLineEnd(bytes[start])) start++;
    if (bytes.subarray(start, end).every((byte) => byte === SPACE || byte === TAB || isLineEnd(byte))) return;
    if (time?.assumption) batch.warn(time.assumption, start, time.assumption);
    if (!time && batch.rowsAreRecords)
      batch.warn('untimed', start, 'no time was found, so lines like this one have the time of their arrival');

    const message = this.#cleaned(start, end);
    for (let at = 0, cut = 0; at < message.length; at = cut) {
      cut = Math.min(message.length, at + LIMITS.logValueBytes);
      while ((message[cut] & 0xc0) === 0x80) cut--;
      if (at > 0)
        batch.warn('long', start, `a record longer than ${grouped(LIMITS.logValueBytes)} bytes was stored in pieces`);
      this.#table.beginRow();
      this.#table.addString(this.#message, start, message, at, cut);
      if (this.#options.extracts && at === 0) this.#addFields(message, start);
      batch.accept(this.#table, this.#stream, time?.time ?? NaN);
    }
  }

  /** No line is refused for its fields: one that does not fit its column is left in the message alone. */
  #addFields(message: Uint8Array, offset: number): void {
    const table = this.#table;
    const lineEnd = message.indexOf(NEWLINE);
    for (const [name, value] of fieldsOfLine(fromUtf8(message, 0, lineEnd < 0 ? message.length : lineEnd))) {
      if (!this.#types.has(name) && this.#types.size < MAX_EXTRACTED) this.#types.set(name, typeof value as ValueType);
      const type = table.has(name) ? undefined : this.#types.get(name);
      if (type === 'string')
        table.addString(table.name(name, offset), offset, toUtf8(String(value)), 0, Buffer.byteLength(String(value)));
      else if (type === 'number' && typeof value === 'number') table.addNumber(table.name(name, offset), offset, value);
      else
        this.#batch.warn(
          'unfit',
          offset,
          `fields that do not fit the table, like ${quoted(name)}, are only in their messages`,
        );
    }
  }

  /** With LF inside for CRLF, and a byte that is not UTF-8 spelled out as \xNN. */
  #cleaned(start: number, end: number): Uint8Array {
    const scanner = this.#scanner;
    const raw = scanner.bytes.subarray(start, end);
    const isValid = scanner.isValidText || isUtf8(raw);
    if (isValid && scanner.line === scanner.recordLine + 1) return raw;
    if (!isValid) this.#batch.warn('invalid', start, 'bytes that are not UTF-8 were stored as \\xNN');
    return spelledAsUtf8(Buffer.from(this.#text.toString('latin1', start, end).replaceAll('\r\n', '\n'), 'latin1'));
  }
}

const isLineEnd = (byte: number): boolean => byte === NEWLINE || byte === RETURN;

/** Where the last record that is surely whole ends, or 0: before a line that has a time, if a recent one has. */
export function lastLogRecordEnd(bytes: Uint8Array): number {
  const text = bufferOf(bytes);
  let untimedStart = 0;
  for (let end = text.lastIndexOf(NEWLINE), lines = 0; end > 0 && lines <= MAX_RECORD_LINES; lines++) {
    const start = text.lastIndexOf(NEWLINE, end - 1) + 1;
    const { time, continues } = lineAt(text, start, 0);
    if (time) return start;
    if (!continues || lines === MAX_RECORD_LINES) untimedStart ||= start;
    end = start - 1;
  }
  return untimedStart;
}
