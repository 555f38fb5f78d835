import { lowerBound } from '../codec/arrays.js';
import { ByteReader } from '../codec/bytes.js';
import { readIntegerList } from '../codec/integers.js';
import { readNumberList } from '../codec/numbers.js';
import { touches, type TimeRanges } from '../model/time-ranges.js';
import type { TimeBounds } from '../model/time.js';
import type { Selection } from '../series/selection.js';
import type { Extent } from './format.js';

/** Where one column's chunks are. The arrays go by chunk; `chunkOf` finds a block's. */
export class ColumnIndex {
  readonly lengths: Float64Array;
  /** Empty for strings and states. */
  readonly minima: Float64Array;
  readonly maxima: Float64Array;
  /** By stripe. */
  readonly extents = new Map<number, Extent>();
  /** Within its stripe's extent. */
  readonly starts: number[] = [];
  readonly #blocks: Float64Array;

  constructor(input: ByteReader, stripes: Float64Array) {
    this.#blocks = readIntegerList(input);
    this.lengths = readIntegerList(input);
    const offsets = readIntegerList(input);
    this.minima = readNumberList(input);
    this.maxima = readNumberList(input);
    let extent = { offset: 0, length: 0 };
    this.#blocks.forEach((block, chunk) => {
      if (!this.extents.has(stripes[block]))
        this.extents.set(stripes[block], (extent = { offset: offsets[this.extents.size], length: 0 }));
      this.starts.push(extent.length);
      extent.length += this.lengths[chunk];
    });
  }

  /** -1 if the column has no value in the block. */
  chunkOf(block: number): number {
    const chunk =
      block < this.#blocks.length && this.#blocks[block] === block ? block : lowerBound(this.#blocks, block);
    return this.#blocks[chunk] === block ? chunk : -1;
  }
}

/** The index of a level, as level-writer.ts lays it out. The arrays go by block. */
export class LevelIndex {
  readonly rows: Float64Array;
  readonly minTimes: Float64Array;
  readonly maxTimes: Float64Array;
  readonly stripes: Float64Array;
  readonly firstSeries: Float64Array;
  readonly lastSeries: Float64Array;
  /** Still encoded, until first used. */
  readonly #columns = new Map<number, ColumnIndex | Uint8Array>();
  /** Series ids are dense, so they are looked up by address: each bucket of ids knows its first block. */
  readonly #buckets: Uint32Array;
  readonly #bucketWidth: number;

  constructor(input: ByteReader) {
    this.firstSeries = readIntegerList(input);
    this.lastSeries = readIntegerList(input);
    this.rows = readIntegerList(input);
    this.minTimes = readIntegerList(input);
    this.maxTimes = readIntegerList(input);
    this.stripes = readIntegerList(input);
    for (let left = input.varint(); left > 0; left--) this.#columns.set(input.signed(), input.blob());

    const blocks = this.rows.length;
    this.#bucketWidth = Math.ceil((this.lastSeries[blocks - 1] - this.firstSeries[0] + 1) / blocks);
    this.#buckets = new Uint32Array(blocks + 1);
    for (let bucket = 0, block = 0; bucket <= blocks; bucket++) {
      while (block < blocks && this.lastSeries[block] < this.firstSeries[0] + bucket * this.#bucketWidth) block++;
      this.#buckets[bucket] = block;
    }
  }

  column(id: number): ColumnIndex | undefined {
    let column = this.#columns.get(id);
    if (column instanceof Uint8Array) {
      this.#columns.set(id, (column = new ColumnIndex(new ByteReader(column), this.stripes)));
    }
    return column;
  }

  boundsOf(block: number): TimeBounds {
    return { minTime: this.minTimes[block], maxTime: this.maxTimes[block] };
  }

  /** The blocks that may hold rows of these series in these ranges, ascending. */
  findBlocks(selection: Selection, ranges: TimeRanges): number[] {
    const found: number[] = [];
    for (let place = 0, block = 0; place < selection.length;) {
      block = Math.max(block, this.#firstBlockOf(selection[place]));
      if (block === this.rows.length) break;
      if (selection[place] < this.firstSeries[block]) {
        place = lowerBound(selection, this.firstSeries[block], place);
        continue;
      }
      if (touches(this.boundsOf(block), ranges)) found.push(block);
      block++;
    }
    return found;
  }

  /** The first block whose last series is at least this one. */
  #firstBlockOf(series: number): number {
    const bucket = Math.max(0, Math.floor((series - this.firstSeries[0]) / this.#bucketWidth));
    if (bucket >= this.rows.length) return this.rows.length;
    return lowerBound(this.lastSeries, series, this.#buckets[bucket], this.#buckets[bucket + 1]);
  }
}
