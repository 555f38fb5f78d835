/**
 * A level is rows sorted by series and time, cut into blocks. A section's leaves are one, and so is each layer of
 * its time tree. Its index, which goes in the section's directory, is:
 *
 *   for each block: first series | last series | rows | earliest time | latest time | stripe   (six integer lists)
 *   column count | for each column: its id (signed) | its index (blob)
 *
 * A column's index lists the blocks where it has a chunk, the chunks' lengths, the offset of its extent in each stripe
 * (three integer lists), and for numbers each chunk's minimum and maximum (two number lists).
 *
 * The keys column's chunk is: the series (integer list) | where the rows of each end (integer list) | times (integers)
 */
import { extremes, lowerBound, sumOf } from '../codec/arrays.js';
import { ByteWriter } from '../codec/bytes.js';
import { encodeChunk } from '../codec/chunk.js';
import { encodeIntegers, writeIntegerList } from '../codec/integers.js';
import { writeNumberList } from '../codec/numbers.js';
import { concatRows } from '../model/rows-builder.js';
import { heapBytes, rowCount, sliceRows, type Rows } from '../model/rows.js';
import { MemoryBlock } from './block.js';
import type { FileWriter } from './file-writer.js';
import { CHECKSUM_BYTES, KEYS_COLUMN } from './format.js';

/** Large blocks end a stripe before their count does. */
const STRIPE_BYTES = 2 * 1024 * 1024;

export interface WrittenBlock {
  readonly block: MemoryBlock;
  readonly rows: Rows;
  readonly bytesByField: ReadonlyMap<number, number>;
  /** Its last series goes on in the next block. */
  readonly isContinued: boolean;
}

export interface LevelOptions {
  readonly blockRows: number;
  /** Long strings end a block before its count of rows does. */
  readonly blockHeapBytes: number;
  readonly stripeBlocks: number;
  /** Whether strings and slots are compressed. */
  readonly compress: boolean;
  readonly isFolded: boolean;
  readonly onBlock?: (written: WrittenBlock) => void;
}

class ColumnWriter {
  readonly stripe = new ByteWriter();
  readonly blocks: number[] = [];
  readonly lengths: number[] = [];
  readonly offsets: number[] = [];
  readonly minima: number[] = [];
  readonly maxima: number[] = [];

  encodeIndex(): Uint8Array {
    const out = new ByteWriter();
    for (const list of [this.blocks, this.lengths, this.offsets]) writeIntegerList(out, list);
    for (const list of [this.minima, this.maxima]) writeNumberList(out, list);
    return out.written();
  }
}

export class LevelWriter {
  sizeBytes = 0;
  /** Of the blocks written so far. */
  minTime = Infinity;
  maxTime = -Infinity;
  readonly #file: FileWriter;
  readonly #options: LevelOptions;
  readonly #columns = new Map<number, ColumnWriter>();
  /** For each block, the six numbers of the index. */
  readonly #blocks: number[][] = [];
  #pending: Rows[] = [];
  #pendingRows = 0;
  #pendingHeapBytes = 0;
  #stripe = 0;
  #stripeBlocks = 0;
  #stripeBytes = 0;

  constructor(file: FileWriter, options: LevelOptions) {
    this.#file = file;
    this.#options = options;
  }

  get blockCount(): number {
    return this.#blocks.length;
  }

  /** The rows must follow, in sorted order, those added before. */
  add(rows: Rows): void {
    this.#pending.push(rows);
    this.#pendingRows += rowCount(rows);
    const { blockRows, blockHeapBytes } = this.#options;
    if (this.#pendingRows > blockRows || (this.#pendingHeapBytes += heapBytes(rows)) > blockHeapBytes) this.#cut(false);
  }

  /** Writes what is left, and then the level's index to `directory`. */
  finish(directory: ByteWriter): void {
    this.#cut(true);
    this.#endStripe();
    for (let item = 0; item < 6; item++) {
      writeIntegerList(
        directory,
        this.#blocks.map((block) => block[item]),
      );
    }
    directory.varint(this.#columns.size);
    for (const [id, column] of this.#columns) {
      directory.signed(id);
      directory.blob(column.encodeIndex());
    }
  }

  #cut(isFinal: boolean): void {
    const { blockRows } = this.#options;
    let parts = this.#pending.filter(rowCount);
    const latest = parts.at(-1);
    if (latest && parts.length > 1 && rowCount(latest) > 2 * blockRows) {
      // Of a large addition, only as much is copied as the blocks that begin before it can take.
      const earlier = this.#pendingRows - rowCount(latest);
      const written = this.#writeBlocks(concatRows(parts.with(-1, sliceRows(latest, 0, blockRows))), earlier, false);
      parts = [sliceRows(latest, written - earlier, rowCount(latest))];
    }
    const rows = concatRows(parts);
    const rest = sliceRows(rows, this.#writeBlocks(rows, rowCount(rows), isFinal), rowCount(rows));
    this.#pending = [rest];
    this.#pendingRows = rowCount(rest);
    this.#pendingHeapBytes = heapBytes(rest);
  }

  /** Writes the blocks that begin before `stop`, and returns where they end. The last row waits, unless it is final. */
  #writeBlocks(rows: Rows, stop: number, isFinal: boolean): number {
    let from = 0;
    while (from < stop) {
      const to = this.#blockEnd(rows, from);
      if (to === rowCount(rows) && !isFinal) break;
      this.#writeBlock(sliceRows(rows, from, to), to < rowCount(rows) && rows.series[to] === rows.series[to - 1]);
      from = to;
    }
    return from;
  }

  /** A block that is half full ends with a series, so a series is either whole in its first block or large there. */
  #blockEnd(rows: Rows, from: number): number {
    let to = Math.min(rowCount(rows), from + this.#options.blockRows);
    const fits = (end: number): boolean => this.#fitsHeap(sliceRows(rows, from, end));
    for (let fitting = fits(to) ? to : from + 1; fitting < to;) {
      const middle = (fitting + to + 1) >>> 1;
      if (fits(middle)) fitting = middle;
      else to = middle - 1;
    }
    if (to === rowCount(rows)) return to;
    const seriesStart = lowerBound(rows.series, rows.series[to], from, to);
    return seriesStart - from >= (to - from) / 2 ? seriesStart : to;
  }

  #fitsHeap(rows: Rows): boolean {
    const { blockHeapBytes } = this.#options;
    // Where the whole heaps fit, no cell need be looked at.
    return sumOf(rows.columns, ({ heap }) => heap?.length ?? 0) <= blockHeapBytes || heapBytes(rows) <= blockHeapBytes;
  }

  #writeBlock(rows: Rows, isContinued: boolean): void {
    const count = rowCount(rows);
    const { min: minTime, max: maxTime } = extremes(rows.times);
    const block = new MemoryBlock(rows, { minTime, maxTime }, this.#options.isFolded);
    const bytesByField = new Map<number, number>();
    this.#writeChunk(KEYS_COLUMN, bytesByField, ({ stripe }) => {
      writeIntegerList(stripe, block.runs.series);
      writeIntegerList(stripe, block.runs.ends);
      encodeIntegers(stripe, rows.times);
    });
    for (const column of rows.columns) {
      this.#writeChunk(column.field, bytesByField, ({ stripe, minima, maxima }) => {
        encodeChunk(stripe, column, column.rows, this.#options.compress);
        if (column.heap) return;
        const { min, max } = extremes(column.values);
        minima.push(min);
        maxima.push(max);
      });
    }
    this.minTime = Math.min(this.minTime, minTime);
    this.maxTime = Math.max(this.maxTime, maxTime);
    this.#blocks.push([rows.series[0], rows.series[count - 1], count, minTime, maxTime, this.#stripe]);
    if (++this.#stripeBlocks === this.#options.stripeBlocks || this.#stripeBytes >= STRIPE_BYTES) this.#endStripe();
    this.#options.onBlock?.({ block, rows, bytesByField, isContinued });
  }

  #writeChunk(id: number, bytesByField: Map<number, number>, encode: (column: ColumnWriter) => void): void {
    let column = this.#columns.get(id);
    if (!column) this.#columns.set(id, (column = new ColumnWriter()));
    const start = column.stripe.length;
    encode(column);
    const length = column.stripe.length - start;
    column.blocks.push(this.#blocks.length);
    column.lengths.push(length);
    bytesByField.set(id, length);
    this.#stripeBytes += length;
  }

  #endStripe(): void {
    for (const { stripe, offsets } of this.#columns.values()) {
      if (stripe.length === 0) continue;
      offsets.push(this.#file.addExtent(stripe.written()));
      this.sizeBytes += stripe.length + CHECKSUM_BYTES;
      stripe.length = 0;
    }
    this.#stripe++;
    this.#stripeBlocks = this.#stripeBytes = 0;
  }
}
