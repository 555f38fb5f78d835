import { sliceRows } from '../model/rows.js';
import type { Precision } from '../model/time.js';
import type { BatchBuilder } from './batch-builder.js';
import { RunReader, type Run, type Span } from './line-kernel.js';
import { Malformed, type Scanner } from './scanner.js';
import type { Name, TableBuilder } from './table-builder.js';

/** A shorter run does not repay the call. Each such one doubles the lines that pass before the next try. */
const GOOD_RUN_LINES = 8;
const MAX_LINES_BETWEEN_TRIES = 256;

/** A `name=` as some line spelled it. Lines mostly repeat the names of the one before, so comparing saves reading. */
export interface Spelling extends Span {
  readonly name: Name;
}

export interface Measurement extends Span {
  readonly table: TableBuilder;
  /** By place in the line. */
  readonly tags: Spelling[];
  readonly fields: Spelling[];
}

/** The quick way through line protocol, for runs of lines that differ only in their tags, values and times. */
export class RunDecoder {
  readonly #scanner: Scanner;
  readonly #batch: BatchBuilder;
  readonly #precision: Precision | undefined;
  readonly #readSeries: () => number;
  #runs: RunReader | undefined;
  /** The series of each of the kernel's keys. */
  readonly #seriesOfRunKey: number[] = [];
  #linesBetweenTries = GOOD_RUN_LINES;
  #linesUntilTry = GOOD_RUN_LINES;

  /** `readSeries` reads the measurement and tags that the scanner is on, as the full decoder does. */
  constructor(scanner: Scanner, batch: BatchBuilder, precision: Precision | undefined, readSeries: () => number) {
    this.#scanner = scanner;
    this.#batch = batch;
    this.#precision = precision;
    this.#readSeries = readSeries;
  }

  /** Hands the lines that follow to the kernel, for as long as they are laid out like the one just read. */
  readLinesLikeLast(measurement: Measurement): void {
    const scanner = this.#scanner;
    const { table } = measurement;
    if (--this.#linesUntilTry > 0 || !this.#batch.rowsAreRecords || !scanner.isValidText) return;
    const runs = (this.#runs ??= new RunReader(scanner.bytes, this.#precision));
    const fields = table.stagedFields().map(({ field, type }, place) => {
      const { start, length } = measurement.fields[place];
      return { field, type, start, length };
    });
    const firstLine = scanner.line;
    for (let run; (run = runs.read(scanner.at, scanner.end, measurement, fields));) {
      const { line } = scanner;
      const count = this.#resolveKeys(run);
      const columns = fields.map(({ field, type }, place) => ({
        field,
        values: run.column(place),
        heap: type === 'string' ? run.heap : null,
        rows: null,
      }));
      scanner.skipLines(run.starts[count], line + count - scanner.line);
      table.addRows(sliceRows({ series: run.keys, times: run.times, columns }, 0, count), line);
      this.#batch.record += count;
      if (count < run.count) break;
    }
    const wasGood = scanner.line - firstLine >= GOOD_RUN_LINES;
    this.#linesUntilTry = this.#linesBetweenTries = wasGood
      ? 1
      : Math.min(MAX_LINES_BETWEEN_TRIES, 2 * this.#linesBetweenTries);
  }

  /** Turns a run's keys into series, in place. Returns how many lines come before the first with a bad key. */
  #resolveKeys({ keys, starts }: Run): number {
    const scanner = this.#scanner;
    const known = this.#seriesOfRunKey;
    const firstLine = scanner.line;
    for (let row = 0; row < keys.length; row++) {
      if (keys[row] >= known.length || known[keys[row]] === undefined) {
        scanner.skipLines(starts[row], firstLine + row - scanner.line);
        scanner.startRecord();
        try {
          known[keys[row]] = this.#readSeries();
        } catch (error) {
          if (error instanceof Malformed) return row;
          throw error;
        }
      }
      keys[row] = known[keys[row]];
    }
    return keys.length;
  }
}
