import { keyOf } from '../../model/checks.js';
import type { Piped } from '../stages/piped.js';
import { Shelf, type Entry } from './shelf.js';

/** The rows of one run of a query, which no reader may change. */
export interface ChannelBatch {
  readonly piped: Piped;
  readonly isCorrection: boolean;
}

/** It never fails. */
export type ChannelReader = (batch: ChannelBatch) => Promise<void> | void;

/** Each channel keeps its latest batch, and hands every batch to those who read it. */
export class Channels extends Shelf<ChannelBatch> {
  readonly #readers = new Map<string, Set<ChannelReader>>();

  constructor() {
    super('channel');
  }

  /** Resolves when the tasks that read it have had their turn, so that a sender's progress is never ahead of theirs. */
  async send(entry: Entry<ChannelBatch>): Promise<void> {
    this.put(entry);
    for (const read of [...(this.#readers.get(keyOf(entry.namespace, entry.name)) ?? [])]) await read(entry.value);
  }

  /** Until the signal is aborted. */
  subscribe(namespace: string, name: string, reader: ChannelReader, signal: AbortSignal): void {
    const key = keyOf(namespace, name);
    const readers = this.#readers.get(key) ?? new Set();
    this.#readers.set(key, readers.add(reader));
    const leave = (): void => void (readers.delete(reader) && readers.size === 0 && this.#readers.delete(key));
    signal.addEventListener('abort', leave, { once: true });
  }
}
