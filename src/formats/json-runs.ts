import { DAY, isStorableTime, parseDateTime } from '../model/time.js';
import { KERNEL_TAGS, type Step } from './run-kernel.js';
import type { RunPlan } from './runs.js';
import { NEWLINE, QUOTE, type Scanner } from './scanner.js';
import type { TableBuilder } from './table-builder.js';

const QUOTED_DATE_LENGTH = '"2026-01-05T'.length;

/**
 * Follows the decoder through one record and notes where its values are, so that the kernel can read the lines that differ
 * in nothing else. What is not noted, such as a null or a dropped value, must come again byte for byte.
 */
export class RecordLayout {
  readonly #scanner: Scanner;
  readonly #steps: Step[] = [];
  #end: number;
  #isPlain = true;
  #hasTime = false;
  #dayStart = 0;

  /** The scanner is on the record's start. Each value is then noted with the scanner just after it. */
  constructor(scanner: Scanner) {
    this.#scanner = scanner;
    this.#end = scanner.at;
  }

  noteField(reads: 'number' | 'boolean' | 'string', start: number): void {
    // An array is kept as text, but a string in its place might be a tag.
    this.#isPlain &&= reads !== 'string' || this.#scanner.bytes[start] === QUOTE;
    this.#add(reads, start, this.#scanner.at);
  }

  noteTag(tag: number, start: number): void {
    this.#isPlain &&= this.#scanner.bytes[start] === QUOTE && tag >= 0 && tag < KERNEL_TAGS;
    this.#add('tag', start + 1, this.#scanner.at - 1, tag);
  }

  noteTime(start: number): void {
    const scanner = this.#scanner;
    this.#isPlain &&= !this.#hasTime;
    this.#hasTime = true;
    if (scanner.bytes[start] !== QUOTE) return this.#add('epoch', start, scanner.at);
    const date = scanner.text(start + 1, Math.min(scanner.at, start + QUOTED_DATE_LENGTH));
    this.#dayStart = /^\d{4}-\d\d-\d\dT$/.test(date) ? parseDateTime(`${date}00:00:00Z`) : NaN;
    this.#isPlain &&= isStorableTime(this.#dayStart) && isStorableTime(this.#dayStart + DAY);
    this.#add('clock', start + QUOTED_DATE_LENGTH, scanner.at - 1);
  }

  /** With the scanner after the record, which has been accepted. It steps over the end of the line, unless it gives null. */
  plan(table: TableBuilder): RunPlan | null {
    const scanner = this.#scanner;
    const isOneLine = scanner.line === scanner.recordLine && scanner.bytes[scanner.at] === NEWLINE;
    if (!this.#isPlain || !this.#hasTime || !isOneLine) return null;
    scanner.nextLine();
    this.#add('nothing', scanner.at, scanner.at);
    return {
      table,
      steps: this.#steps,
      read: (reader) => reader.readJson(scanner.at, scanner.end, this.#dayStart),
      seriesOf: (reader, key) => reader.seriesOfJsonKey(key, table.seriesOfKey),
    };
  }

  #add(reads: Step['reads'], start: number, end: number, tag?: number): void {
    this.#steps.push({ start: this.#end, length: start - this.#end, reads, tag });
    this.#end = end;
  }
}
