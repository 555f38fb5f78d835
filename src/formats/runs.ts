import { withRoom } from '../codec/arrays.js';
import { lookUpKnown } from '../model/rows-take.js';
import { sliceRows } from '../model/rows.js';
import type { Precision } from '../model/time.js';
import type { BatchBuilder } from './batch-builder.js';
import { RunReader, type Run, type Step } from './run-kernel.js';
import type { Scanner } from './scanner.js';
import type { TableBuilder } from './table-builder.js';

/** A shorter run does not repay the call. Each such one doubles the lines that pass before the next try. */
const GOOD_RUN_LINES = 8;
const MAX_LINES_BETWEEN_TRIES = 256;

/** How a format reads lines like the one whose row `table` has staged. */
export interface RunPlan {
  readonly table: TableBuilder;
  readonly steps: readonly Step[];
  readonly tags?: readonly Step[];
  read(reader: RunReader): Run | null;
  /** For a key that is met for the first time, with the scanner on its line. -1 if it is bad. */
  seriesOf(reader: RunReader, key: number): number;
}

/** The quick way through a text, for runs of lines that differ only in their tags, values and times. */
export class RunDecoder {
  readonly #scanner: Scanner;
  readonly #batch: BatchBuilder;
  readonly #precision: Precision | undefined;
  #reader: RunReader | undefined;
  /** For each of the kernel's keys: its series plus one, or zero. */
  #seriesOfKey = new Uint32Array(16);
  #linesBetweenTries = GOOD_RUN_LINES;
  #linesUntilTry = GOOD_RUN_LINES;

  constructor(scanner: Scanner, batch: BatchBuilder, precision: Precision | undefined) {
    this.#scanner = scanner;
    this.#batch = batch;
    this.#precision = precision;
  }

  /** Called for each line that the full decoder reads: whether to try a run after this one. */
  isDue(): boolean {
    return --this.#linesUntilTry <= 0 && this.#batch.rowsAreRecords && this.#scanner.isValidText;
  }

  /** Hands the lines from the scanner on to the kernel, for as long as it takes them. Null stands for a line that has no likes. */
  read(plan: RunPlan | null): void {
    const firstLine = this.#scanner.line;
    if (plan) this.#readRuns(plan, (this.#reader ??= new RunReader(this.#scanner.bytes, this.#precision)));
    const wasGood = this.#scanner.line - firstLine >= GOOD_RUN_LINES;
    this.#linesUntilTry = this.#linesBetweenTries = wasGood
      ? 1
      : Math.min(MAX_LINES_BETWEEN_TRIES, 2 * this.#linesBetweenTries);
  }

  #readRuns(plan: RunPlan, reader: RunReader): void {
    const scanner = this.#scanner;
    const fields = plan.table.stagedFields();
    if (!reader.expect(plan.steps, plan.tags)) return;
    for (let run; (run = plan.read(reader));) {
      const { line } = scanner;
      const { record } = this.#batch;
      const count = this.#resolveKeys(run, plan, reader);
      this.#batch.record = record;
      const columns = fields.map(({ field, type }, place) => ({
        field,
        values: run.column(place),
        heap: type === 'string' ? run.heap : null,
        rows: null,
      }));
      scanner.skipLines(run.starts[count], line + count - scanner.line);
      plan.table.addRows(sliceRows({ series: run.keys, times: run.times, columns }, 0, count), line);
      this.#batch.record += count;
      if (count < run.count) return;
    }
  }

  /** Turns a run's keys into series, in place. Returns how many lines come before the first with a bad key. */
  #resolveKeys({ keys, starts }: Run, plan: RunPlan, reader: RunReader): number {
    const scanner = this.#scanner;
    const [firstLine, firstRecord] = [scanner.line, this.#batch.record];
    for (let row = 0; (row = lookUpKnown(keys, row, this.#seriesOfKey, keys)) < keys.length;) {
      scanner.skipLines(starts[row], firstLine + row - scanner.line);
      this.#batch.record = firstRecord + row;
      const series = plan.seriesOf(reader, keys[row]);
      if (series < 0) return row;
      (this.#seriesOfKey = withRoom(this.#seriesOfKey, keys[row] + 1))[keys[row]] = series + 1;
    }
    return keys.length;
  }
}
