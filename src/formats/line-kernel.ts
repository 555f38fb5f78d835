/** The way into kernels/lines.ts. */
import { randomInt } from 'node:crypto';
import { copyBytes } from '../codec/bytes.js';
import { LINES_IMAGE } from '../codec/kernel-images.js';
import { loadKernel } from '../codec/kernel.js';
import type { ValueType } from '../model/schema.js';
import { MICROSECOND_SHIFT, type Precision } from '../model/time.js';

const TYPE_CODES: Readonly<Record<ValueType, number>> = { number: 0, string: 1, boolean: 2 };
const JUDGED_BY_SIZE = 1;
/** The kernel loads 16 bytes at a time, also at the end of the text. */
const OVERRUN_BYTES = 1024;

type Addresses = Readonly<Record<'LAYOUT' | 'STARTS' | 'KEYS' | 'TIMES' | 'COLUMNS' | 'HEAP', number>>;
type Sizes = Readonly<Record<'RUN_FIELDS' | 'COLUMN_STRIDE' | 'HEAP_BYTES', number>>;

interface LinesKernel extends Addresses, Sizes {
  readonly memory: ArrayBuffer;
  startText(seed: number): number;
  readRun(from: number, to: number, nameAt: number, nameLength: number, fields: number, shift: number): number;
}

/** A place in the text. */
export interface Span {
  readonly start: number;
  readonly length: number;
}

/** Lines in columns. The arrays last until the next run is read. */
export interface Run {
  readonly count: number;
  /** Where each line starts, and then where the run ends. */
  readonly starts: Uint32Array;
  /** Equal within a text for equal spellings of measurement and tags, which the kernel does not check. */
  readonly keys: Uint32Array;
  readonly times: Float64Array;
  readonly heap: Uint8Array;
  column(field: number): Float64Array;
}

let kernel: LinesKernel | undefined;

/** Reads runs of like lines from one text. Only the reader that was made last may be used. */
export class RunReader {
  readonly #kernel = (kernel ??= loadKernel<LinesKernel>(LINES_IMAGE));
  readonly #shift: number;
  readonly #fits: boolean;

  constructor(text: Uint8Array, precision: Precision | undefined) {
    const memory = new Uint8Array(this.#kernel.memory, this.#kernel.startText(randomInt(2 ** 32)));
    this.#shift = precision ? MICROSECOND_SHIFT[precision] : JUDGED_BY_SIZE;
    this.#fits = text.length + OVERRUN_BYTES <= memory.length;
    if (this.#fits) copyBytes(text, memory, 0);
  }

  /** The lines from `from` on that have this measurement and these fields, each spelled with its equals sign. */
  read(
    from: number,
    to: number,
    measurement: Span,
    fields: readonly (Span & { readonly type: ValueType })[],
  ): Run | null {
    const { memory, LAYOUT, STARTS, KEYS, TIMES, COLUMNS, HEAP, RUN_FIELDS, COLUMN_STRIDE, HEAP_BYTES } = this.#kernel;
    if (!this.#fits || fields.length > RUN_FIELDS) return null;
    new Uint32Array(memory, LAYOUT).set(
      fields.flatMap(({ start, length, type }) => [start, length, TYPE_CODES[type], 0]),
    );
    const count = this.#kernel.readRun(from, to, measurement.start, measurement.length, fields.length, this.#shift);
    return count === 0
      ? null
      : {
          count,
          starts: new Uint32Array(memory, STARTS, count + 1),
          keys: new Uint32Array(memory, KEYS, count),
          times: new Float64Array(memory, TIMES, count),
          heap: new Uint8Array(memory, HEAP, HEAP_BYTES),
          column: (field) => new Float64Array(memory, COLUMNS + field * COLUMN_STRIDE * 8, count),
        };
  }
}
