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

export const NOTHING_SKIPPED: Part['skipped'] = { duplicates: 0, tombstones: 0 };

/** Messages of one topic, to be committed together. They stay in their batches, as columns of places. */
export class Load {
  readonly topic: string;
  readonly parts: Part[] = [];
  offsets: number[] = [];
  /** NaN where a message has none. */
  times: number[] = [];
  batches: Buffer[] = [];
  valueStarts: number[] = [];
  valueLengths: number[] = [];
  /** By message, why it cannot be stored. */
  readonly poison = new Map<number, string>();
  #recordStarts: number[] = [];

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

  /** The messages in [from, to). Storing slices that follow each other comes to the same as storing the whole. */
  slice(from: number, to: number): Load {
    const piece = new Load(this.topic);
    piece.offsets = this.offsets.slice(from, to);
    piece.times = this.times.slice(from, to);
    piece.batches = this.batches.slice(from, to);
    piece.valueStarts = this.valueStarts.slice(from, to);
    piece.valueLengths = this.valueLengths.slice(from, to);
    piece.#recordStarts = this.#recordStarts.slice(from, to);
    for (const [index, cause] of this.poison) if (index >= from && index < to) piece.poison.set(index - from, cause);
    for (const part of this.parts) {
      // A part with no messages goes with the first slice.
      const isIn = part.first === part.end ? from === 0 : part.first < to && part.end > from;
      if (isIn) piece.parts.push(this.#sliceOf(part, from, to));
    }
    return piece;
  }

  #sliceOf(part: Part, from: number, to: number): Part {
    const within = (index: number): number => Math.max(from, Math.min(to, index)) - from;
    let piece = { ...part, first: within(part.first), end: within(part.end) };
    if (part.first === part.end) return piece;
    if (part.first < from) piece = { ...piece, notices: [], move: { ...piece.move, from: this.offsets[from] - 1 } };
    if (part.end <= to) return piece;
    return {
      ...piece,
      skipped: NOTHING_SKIPPED,
      move: { ...piece.move, offset: this.offsets[to] - 1, epoch: undefined },
    };
  }

  #push(batch: Buffer, recordStart: number, valueStart: number, valueLength: number, offset: number): void {
    this.batches.push(batch);
    this.#recordStarts.push(recordStart);
    this.valueStarts.push(valueStart);
    this.valueLengths.push(valueLength);
    this.offsets.push(offset);
  }
}
