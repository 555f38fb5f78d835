import { messageOf } from '../../src/model/errors.js';
import type { Cursor } from './cursor.js';
import type { Load } from './load.js';
import type { RecordBatch } from './wire/batches.js';
import { expand } from './wire/compression.js';
import { RecordCursor } from './wire/records.js';

/** What a message weighs besides its value, so that many small ones also fill a load. */
const MESSAGE_OVERHEAD_BYTES = 64;

/** Hands one partition's fetched batches to loads, a share at a time, and moves its cursor along. */
export class PartitionReader {
  readonly cursor: Cursor;
  /** Set if it came to a batch that is damaged. Everything before that has been read. */
  failure: string | null = null;
  isDone = false;
  readonly #batches: Iterator<RecordBatch, void>;
  #open: { batch: RecordBatch; records: RecordCursor; left: number } | null = null;
  #skipped = { duplicates: 0, tombstones: 0 };
  #roomBytes = 0;

  constructor(cursor: Cursor, batches: Iterable<RecordBatch, void>) {
    this.cursor = cursor;
    this.#batches = batches[Symbol.iterator]();
  }

  /** Adds a part of about `shareBytes`, unless the cursor stays where it is. */
  async readInto(load: Load, shareBytes: number): Promise<void> {
    const first = load.count;
    for (this.#roomBytes = shareBytes; this.#roomBytes > 0;) {
      const batch = this.#open?.batch ?? this.#nextBatch();
      if (!batch) break;
      try {
        if (batch.count > 0 && batch.endOffset > this.cursor.offset) {
          const open = async (): Promise<Buffer> => expand(batch.codec, batch.records);
          this.#open ??= {
            batch,
            records: new RecordCursor(batch.codec === 0 ? batch.records : await open()),
            left: batch.count,
          };
          if (!this.#readRecords(load)) continue;
        }
      } catch (error) {
        const from = Math.max(this.cursor.offset, batch.firstOffset);
        load.addUnreadable(
          batch.records,
          from,
          `the batch of offsets ${from} to ${batch.endOffset - 1} cannot be read: ${messageOf(error)}`,
        );
      }
      this.#open = null;
      this.#moveTo(batch.endOffset, batch);
    }
    if (!this.cursor.hasMoved) return;
    load.parts.push({
      source: this.cursor.source,
      first,
      end: load.count,
      ...this.cursor.takeMove(),
      skipped: this.#skipped,
    });
    this.#skipped = { duplicates: 0, tombstones: 0 };
  }

  #nextBatch(): RecordBatch | null {
    try {
      const { value } = this.#batches.next();
      if (value) return value;
    } catch (error) {
      this.failure = messageOf(error);
    }
    this.isDone = true;
    return null;
  }

  /** False if the share ran out first. */
  #readRecords(load: Load): boolean {
    const open = this.#open as { batch: RecordBatch; records: RecordCursor; left: number };
    const { batch, records } = open;
    for (; open.left > 0 && this.#roomBytes > 0; open.left--) {
      records.next();
      const offset = batch.firstOffset + records.offsetDelta;
      if (offset >= batch.endOffset) throw new Error(`a record claims offset ${offset}`);
      // The broker sends whole batches, whatever offset it was asked for.
      if (offset < this.cursor.offset) this.#skipped.duplicates++;
      else if (records.valueLength < 0) this.#skipped.tombstones++;
      else load.add(records, offset, batch.hasOneTime ? batch.timeMs : batch.timeMs + records.timeDeltaMs);
      this.#roomBytes -= records.end - records.start + MESSAGE_OVERHEAD_BYTES;
      this.#moveTo(offset + 1, batch);
    }
    return open.left === 0;
  }

  #moveTo(offset: number, { epoch }: RecordBatch): void {
    if (offset <= this.cursor.offset) return;
    this.cursor.offset = offset;
    this.cursor.epoch = epoch < 0 ? undefined : epoch;
  }
}
