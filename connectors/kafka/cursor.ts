import { grouped } from '../../src/model/errors.js';
import type { SourcePosition } from '../../src/shard/commit.js';
import type { Move } from '../../src/shard/delivery.js';
import { placeOf, type Wanted } from './broker.js';
import { Halt, type SinkContext } from './context.js';
import type { Source } from './sources.js';

/** Where reading has got to in one source, which runs a little ahead of what is stored. */
export class Cursor implements Wanted {
  readonly source: Source;
  readonly partition: Wanted['partition'];
  /** The next to read. */
  offset: number;
  epoch: number | undefined;
  /** After a failure, the partition is left out of fetches until then. */
  restsUntilMs = 0;
  #missed: number;
  /** The source's offset once every move that has been taken is stored. */
  #promised: number | null;
  /** To be logged once the next move is stored. */
  #notices: string[] = [];

  constructor(source: Source, stored: SourcePosition | undefined, firstOffset: number) {
    this.source = source;
    this.partition = source.partition;
    this.offset = stored ? stored.offset + 1 : firstOffset;
    this.epoch = stored?.epoch;
    this.#missed = stored?.missed ?? 0;
    this.#promised = stored?.offset ?? null;
  }

  /** True at first even for an empty partition, so that what later expires from it unread can be counted. */
  get hasMoved(): boolean {
    return this.#promised !== this.offset - 1;
  }

  takeMove(): { move: Move; notices: string[] } {
    const move = {
      name: this.source.name,
      from: this.#promised,
      offset: this.offset - 1,
      epoch: this.epoch,
      missed: this.#missed || undefined,
    };
    this.#promised = move.offset;
    return { move, notices: this.#notices.splice(0) };
  }

  /** For a fetch that was out of the range of a log that holds [first, end). */
  returnToRange(first: number, end: number, { config }: SinkContext): void {
    const place = placeOf(this.partition);
    if (this.offset < first) {
      const missed = first - this.offset;
      const loss = `${place}: missed ${grouped(missed)} records, since offsets ${this.offset} to ${first - 1} expired before they were read`;
      if (config.onExpired === 'stop') {
        this.source.progress.unstoredMissed = missed;
        throw new Halt(`${loss}. Set onExpired to continue to go on without them`);
      }
      this.#missed += missed;
      this.#jump(first, `${loss}; going on from the earliest, ${first}`);
    } else if (this.offset > end && this.partition.topic.id === null) {
      this.#jump(
        first,
        `${place} ends at ${end}, before our offset ${this.offset}: taking it for a new topic, to be read from its start`,
      );
    } else if (this.offset > end) {
      this.diverge(end, undefined);
    } else {
      // The broker does not know our epoch, and so cannot have lost anything since.
      this.epoch = undefined;
    }
  }

  diverge(offset: number, epoch: number | undefined): void {
    if (offset < this.offset) {
      const loss = `${placeOf(this.partition)}: the broker has lost offsets ${offset} to ${this.offset - 1}, which stay stored here`;
      this.#jump(offset, `${loss}; reading what it gives those offsets next`);
    }
    this.epoch = epoch;
  }

  #jump(offset: number, notice: string): void {
    this.offset = offset;
    this.epoch = undefined;
    this.#notices.push(notice);
  }
}
