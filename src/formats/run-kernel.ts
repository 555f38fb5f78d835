/** The way into kernels/runs.ts. */
import { randomInt } from 'node:crypto';
import { copyBytes, viewOf } from '../codec/bytes.js';
import { RUNS_IMAGE } from '../codec/kernel-images.js';
import { loadKernel } from '../codec/kernel.js';
import { MICROSECOND_SHIFT, type Precision } from '../model/time.js';

const READS = { number: 0, string: 1, boolean: 2, tag: 3, epoch: 4, clock: 5, nothing: 6 };
const JUDGED_BY_SIZE = 1;
/** The kernel loads 16 bytes at a time, also at the end of the text. */
const OVERRUN_BYTES = 1024;
/** The kernel gives a tag's number one byte. */
export const KERNEL_TAGS = 128;

type Addresses = Readonly<
  Record<'LAYOUT' | 'TAGS' | 'STAGED_KEYS' | 'STARTS' | 'KEYS' | 'TIMES' | 'COLUMNS' | 'HEAP', number>
>;
type Sizes = Readonly<Record<'RUN_STEPS' | 'COLUMN_STRIDE' | 'HEAP_BYTES', number>>;

interface RunsKernel extends Addresses, Sizes {
  readonly memory: ArrayBuffer;
  startText(seed: number): number;
  readLineRun(from: number, to: number, nameAt: number, nameLength: number, fields: number, shift: number): number;
  stageLineKey(from: number, to: number, tags: number): number;
  readJsonRun(from: number, to: number, steps: number, shift: number, dayStart: number): number;
  keyStart(key: number): number;
  keyLength(key: number): number;
}

/** A place in the text. */
export interface Span {
  readonly start: number;
  readonly length: number;
}

/** Bytes that each line must have, and what is read after them. */
export interface Step extends Span {
  readonly reads: keyof typeof READS;
  /** Its number in the batch. */
  readonly tag?: number;
}

/** Lines in columns. The arrays last until the next run is read. */
export interface Run {
  readonly count: number;
  /** Where each line starts, and then where the run ends. */
  readonly starts: Uint32Array;
  /** Equal within a text for lines that spell their series alike. */
  readonly keys: Uint32Array;
  readonly times: Float64Array;
  readonly heap: Uint8Array;
  column(field: number): Float64Array;
}

/** Takes a series key, as a batch holds it, and gives its number there. */
export type KeyTaker = (bytes: Uint8Array, view: DataView, start: number, end: number) => number;

let kernel: RunsKernel | undefined;

/** Reads runs of like lines from one text. Only the reader that was made last may be used. */
export class RunReader {
  readonly #kernel = (kernel ??= loadKernel<RunsKernel>(RUNS_IMAGE));
  readonly #bytes = new Uint8Array(this.#kernel.memory);
  readonly #view = viewOf(this.#bytes);
  readonly #shift: number;
  readonly #fits: boolean;
  #steps = 0;
  #tags = 0;

  constructor(text: Uint8Array, precision: Precision | undefined) {
    const memory = this.#bytes.subarray(this.#kernel.startText(randomInt(2 ** 32)));
    this.#shift = precision ? MICROSECOND_SHIFT[precision] : JUDGED_BY_SIZE;
    this.#fits = text.length + OVERRUN_BYTES <= memory.length;
    if (this.#fits) copyBytes(text, memory, 0);
  }

  /** Says how the next runs are laid out; false if the kernel cannot read such. `tags` is for line protocol. */
  expect(steps: readonly Step[], tags: readonly Step[] = []): boolean {
    const { memory, LAYOUT, TAGS, RUN_STEPS } = this.#kernel;
    if (!this.#fits || steps.length > RUN_STEPS) return false;
    const write = (list: readonly Step[], address: number): number => {
      const words = new Uint32Array(memory, address, 4 * list.length);
      list.forEach(({ start, length, reads, tag = 0 }, place) =>
        words.set([start, length, READS[reads], tag], 4 * place),
      );
      return list.length;
    };
    this.#steps = write(steps, LAYOUT);
    this.#tags = write(tags.slice(0, RUN_STEPS), TAGS);
    return true;
  }

  readLines(from: number, to: number, measurement: Span): Run | null {
    return this.#runOf(
      this.#kernel.readLineRun(from, to, measurement.start, measurement.length, this.#steps, this.#shift),
    );
  }

  /** For the tags at `from`, after a measurement. -1 if they are not as expected. */
  seriesOfLine(from: number, to: number, take: KeyTaker): number {
    const length = this.#kernel.stageLineKey(from, to, this.#tags);
    return length === 0
      ? -1
      : take(this.#bytes, this.#view, this.#kernel.STAGED_KEYS, this.#kernel.STAGED_KEYS + length);
  }

  readJson(from: number, to: number, dayStart: number): Run | null {
    return this.#runOf(this.#kernel.readJsonRun(from, to, this.#steps, this.#shift, dayStart));
  }

  seriesOfJsonKey(key: number, take: KeyTaker): number {
    const start = this.#kernel.keyStart(key);
    return take(this.#bytes, this.#view, start, start + this.#kernel.keyLength(key));
  }

  #runOf(count: number): Run | null {
    const { memory, STARTS, KEYS, TIMES, COLUMNS, HEAP, COLUMN_STRIDE, HEAP_BYTES } = this.#kernel;
    if (count === 0) return null;
    return {
      count,
      starts: new Uint32Array(memory, STARTS, count + 1),
      keys: new Uint32Array(memory, KEYS, count),
      times: new Float64Array(memory, TIMES, count),
      heap: new Uint8Array(memory, HEAP, HEAP_BYTES),
      column: (field) => new Float64Array(memory, COLUMNS + field * COLUMN_STRIDE * 8, count),
    };
  }
}
