import { ByteReader } from '../codec/bytes.js';
import type { Vector } from '../codec/cells.js';
import { decodeChunk } from '../codec/chunk.js';
import { decodeIntegers, readIntegerList } from '../codec/integers.js';
import { absentColumn, type Block } from './block.js';
import { KEYS_COLUMN, type Extent } from './format.js';
import type { LevelIndex } from './level-index.js';
import type { TableFile } from './table-file.js';

/** Gives the array that a column of a block is decoded into. */
export type Buffers = (column: number, length: number) => Float64Array;

export const freshBuffers: Buffers = (_, length) => new Float64Array(length);

/** One array a column, so a block's values last only until the next block is read. */
export function reusedBuffers(): Buffers {
  const buffers = new Map<number, Float64Array>();
  return (column, length) => {
    let buffer = buffers.get(column);
    if (!buffer || buffer.length < length) buffers.set(column, (buffer = new Float64Array(length)));
    return buffer.subarray(0, length);
  };
}

/** Reads some fields of a level, block by block, holding the extents of one stripe. */
export class LevelReader {
  readonly #file: TableFile;
  readonly #index: LevelIndex;
  readonly #columns: readonly number[];
  readonly #isFolded: boolean;
  readonly #buffers: Buffers;
  #stripe = -1;
  #extents = new Map<Extent, Uint8Array>();

  constructor(file: TableFile, index: LevelIndex, fields: Iterable<number>, isFolded: boolean, buffers: Buffers) {
    this.#file = file;
    this.#index = index;
    this.#columns = [KEYS_COLUMN, ...fields];
    this.#isFolded = isFolded;
    this.#buffers = buffers;
  }

  async read(block: number): Promise<Block> {
    const index = this.#index;
    if (index.stripes[block] !== this.#stripe) this.#extents = new Map();
    this.#stripe = index.stripes[block];
    const extents = this.#extents;
    const missing = this.#columns
      .flatMap((id) => index.column(id)?.extents[index.column(id)?.chunkOf(block) ?? -1] ?? [])
      .filter((extent) => !extents.has(extent));
    if (missing.length > 0) (await this.#file.read(missing)).forEach((bytes, i) => extents.set(missing[i], bytes));

    const chunkOf = (id: number): ByteReader | null => {
      const column = index.column(id);
      const chunk = column?.chunkOf(block) ?? -1;
      if (!column || chunk < 0) return null;
      return new ByteReader(extents.get(column.extents[chunk]) as Uint8Array, column.starts[chunk]);
    };
    const bufferOf = (id: number): Float64Array => this.#buffers(id, index.rows[block]);
    const keys = chunkOf(KEYS_COLUMN) as ByteReader;
    const runs = { series: readIntegerList(keys), ends: readIntegerList(keys) };
    const vectors = new Map<number, Vector>();
    let decodedTimes: Float64Array | undefined;
    const times = (): Float64Array => (decodedTimes ??= decodeIntegers(keys, bufferOf(KEYS_COLUMN)));
    const decode = (field: number): Vector => {
      const chunk = chunkOf(field);
      return chunk ? decodeChunk(chunk, bufferOf(field)) : absentColumn(field, index.rows[block], times);
    };
    return {
      minTime: index.minTimes[block],
      maxTime: index.maxTimes[block],
      isFolded: this.#isFolded,
      runs,
      times,
      column(field) {
        if (!vectors.has(field)) vectors.set(field, decode(field));
        return vectors.get(field) as Vector;
      },
    };
  }
}
