import { MILLISECOND } from '../../src/model/time.js';
import type { Move } from '../../src/shard/delivery.js';
import type { Message } from './broker.js';
import type { Tally } from './progress.js';
import type { Source } from './sources.js';
import { RecordCursor } from './wire/records.js';

/** One partition's share of a load: the messages in [first, end). */
export interface Part {
  readonly source: Source;
  readonly first: number;
  readonly end: number;
  readonly move: Move;
  readonly notices: readonly string[];
  /** What was passed over on the way. */
  readonly skipped: Pick<Tally, 'duplicates' | 'tombstones'>;
}

/** The messages of one topic that go into one commit. They stay in their batches, as columns of places. */
export class Load {
  readonly topic: string;
  readonly parts: Part[] = [];
  readonly offsets: number[] = [];
  /** NaN where a message has none. */
  readonly times: number[] = [];
  readonly batches: Buffer[] = [];
  readonly valueStarts: number[] = [];
  readonly valueLengths: number[] = [];
  /** By message, why it cannot be stored. */
  readonly poison = new Map<number, string>();
  valueBytes = 0;
  readonly #recordStarts: number[] = [];

  constructor(topic: string) {
    this.topic = topic;
  }

  get count(): number {
    return this.offsets.length;
  }

  add(record: RecordCursor, offset: number, timeMs: number): void {
    this.#push(record.bytes, record.start, record.valueStart, record.valueLength, offset);
    // Kafka gives -1 for a message that has no timestamp.
    this.times.push(timeMs < 0 ? NaN : timeMs * MILLISECOND);
  }

  /** A batch that cannot be opened stands as one message. */
  addUnreadable(bytes: Buffer, offset: number, cause: string): void {
    this.poison.set(this.count, cause);
    this.#push(bytes, -1, 0, bytes.length, offset);
    this.times.push(NaN);
  }

  value(index: number): Buffer {
    return this.batches[index].subarray(this.valueStarts[index], this.valueStarts[index] + this.valueLengths[index]);
  }

  message(index: number): Message {
    if (this.#recordStarts[index] < 0) return { key: null, value: this.value(index), headers: [] };
    const record = new RecordCursor(this.batches[index], this.#recordStarts[index]);
    record.next();
    return record.message();
  }

  #push(batch: Buffer, recordStart: number, valueStart: number, valueLength: number, offset: number): void {
    this.batches.push(batch);
    this.#recordStarts.push(recordStart);
    this.valueStarts.push(valueStart);
    this.valueLengths.push(valueLength);
    this.offsets.push(offset);
    this.valueBytes += valueLength;
  }
}
