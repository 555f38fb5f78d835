import { messageOf } from '../../src/model/errors.js';
import { Backoff, rest } from '../backoff.js';
import { placeOf, type Broker, type Fetched } from './broker.js';
import { Halt, type SinkContext } from './context.js';
import { Cursor } from './cursor.js';
import { Load } from './load.js';
import { PartitionReader } from './partition-reader.js';
import type { Source } from './sources.js';
import { storeLoad } from './store.js';
import { batchesOf } from './wire/batches.js';

/** The partitions share this evenly, so that on a backlog none runs ahead and makes the others' events late. */
const LOAD_BYTES = 6 * 1024 * 1024;
const PARTITION_REST_MS = 1000;

/**
 * Reads the partitions that one broker leads. While one load is committed the next is decoded and a third fetched.
 * After any failure it starts afresh from the stored offsets, so there is no state to repair.
 */
export class Follower {
  readonly #leader: string;
  readonly #sources: readonly Source[];
  readonly #context: SinkContext;
  readonly #backoff = new Backoff();
  /** Settles when every load so far has. */
  #stored: Promise<void> = Promise.resolve();

  constructor(leader: string, sources: readonly Source[], context: SinkContext) {
    this.#leader = leader;
    this.#sources = sources;
    this.#context = context;
  }

  /** Resolves, with nothing left under way, once `signal` is aborted. Rejects only with a `Halt`. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      const attempt = new AbortController();
      const end = (): void => attempt.abort();
      signal.addEventListener('abort', end);
      let failure: unknown = await this.#follow(attempt).catch((error: unknown) => error);
      end();
      signal.removeEventListener('abort', end);
      await this.#stored.catch((error: unknown) => error === attempt.signal.reason || (failure = error));
      this.#stored = Promise.resolve();
      if (failure instanceof Halt) throw failure;
      if (signal.aborted) return;
      this.#context.troubles.report(this.#leader, messageOf(failure));
      this.#context.rediscover();
      await rest(this.#backoff.nextMs(), signal);
    }
  }

  async #follow(attempt: AbortController): Promise<void> {
    const { signal } = attempt;
    const broker = await this.#context.cluster.connect(this.#leader, signal);
    const cursors = await this.#openCursors(broker);
    while (!signal.aborted) {
      // The broker fills its answer in the order of the request, so each partition takes a turn at the front.
      cursors.push(cursors.shift() as Cursor);
      const wanted = cursors.filter(({ restsUntilMs }) => restsUntilMs <= performance.now());
      if (wanted.length === 0) await rest(PARTITION_REST_MS / 10, signal);
      else await this.#take(wanted, await broker.fetch(wanted), broker, attempt);
    }
  }

  async #openCursors(broker: Broker): Promise<Cursor[]> {
    const { sources } = this.#context;
    const fresh = this.#sources.filter((source) => !sources.stored(source));
    const firstOffsets =
      fresh.length > 0
        ? await broker.offsets(
            fresh.map(({ partition }) => partition),
            'first',
          )
        : [];
    fresh.forEach(({ progress }, index) => (progress.firstOffset = firstOffsets[index]));
    return this.#sources.map((source) => new Cursor(source, sources.stored(source), source.progress.firstOffset ?? 0));
  }

  async #take(cursors: Cursor[], answers: Fetched[], broker: Broker, attempt: AbortController): Promise<void> {
    let readers: PartitionReader[] = [];
    for (const [index, cursor] of cursors.entries()) {
      const fetched = answers[index];
      if (fetched.kind === 'refused') {
        this.#setBack(cursor, `${placeOf(cursor.partition)} ${fetched.cause}`);
        continue;
      }
      if (fetched.kind === 'diverged') cursor.diverge(fetched.offset, fetched.epoch);
      if (fetched.kind === 'outOfRange') await this.#returnToRange(cursor, broker);
      const { bytes = null, aborted = [] } = fetched.kind === 'records' ? fetched : {};
      if (fetched.kind === 'records') cursor.source.progress.endOffset = fetched.endOffset;
      if (bytes?.length || cursor.hasMoved)
        readers.push(new PartitionReader(cursor, bytes ? batchesOf(bytes, aborted) : []));
      else this.#context.troubles.clear(cursor.source.name);
    }
    do {
      await this.#store(await this.#fill(readers), attempt);
      readers = readers.filter(({ isDone }) => !isDone);
    } while (readers.length > 0 && !attempt.signal.aborted);
  }

  async #returnToRange(cursor: Cursor, broker: Broker): Promise<void> {
    const [first] = await broker.offsets([cursor.partition], 'first');
    const [end] = await broker.offsets([cursor.partition], 'end');
    const { offset, epoch } = cursor;
    cursor.returnToRange(first, end, this.#context);
    if (cursor.offset === offset && cursor.epoch === epoch)
      this.#setBack(cursor, `${placeOf(cursor.partition)} cannot give offset ${offset} just now`);
  }

  async #fill(readers: readonly PartitionReader[]): Promise<Load[]> {
    const loads = new Map<string, Load>();
    for (const reader of readers) {
      const { partition, source } = reader.cursor;
      const load = loads.get(partition.topic.name) ?? new Load(partition.topic.name);
      loads.set(load.topic, load);
      await reader.readInto(load, LOAD_BYTES / readers.length);
      if (reader.failure) this.#setBack(reader.cursor, `${placeOf(partition)}: ${reader.failure}`);
      else if (reader.isDone) this.#context.troubles.clear(source.name);
    }
    return [...loads.values()].filter(({ parts }) => parts.length > 0);
  }

  /** Resolves when the loads before these are stored. */
  async #store(loads: readonly Load[], attempt: AbortController): Promise<void> {
    const earlier = this.#stored;
    const storing = [earlier, ...loads.map((load) => storeLoad(load, earlier, this.#context, attempt.signal))];
    this.#stored = Promise.allSettled(storing).then(async () => {
      await Promise.all(storing);
      this.#context.troubles.clear(this.#leader);
      this.#backoff.reset();
    });
    this.#stored.catch(() => attempt.abort());
    await earlier;
  }

  /** One partition's trouble does not hold up the others. */
  #setBack(cursor: Cursor, cause: string): void {
    cursor.restsUntilMs = performance.now() + PARTITION_REST_MS;
    this.#context.troubles.report(cursor.source.name, cause);
    this.#context.rediscover();
  }
}
