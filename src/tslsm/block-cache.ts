import { SizedQueue } from '../model/sized-queue.js';

/** Roughly what an entry costs beyond its contents. */
const ENTRY_BYTES = 200;
const UNREAD_SHARE = 1 / 4;

/**
 * Verified extents and parsed directories of table files, within a byte budget. The least recently used go first.
 * What was just written and has not been read gets only a share, so heavy ingest cannot push out what queries use.
 */
export class BlockCache {
  readonly unreadCapacityBytes: number;
  readonly #capacityBytes: number;
  readonly #used = new SizedQueue<unknown>();
  readonly #unread = new SizedQueue<unknown>();

  constructor(capacityBytes: number) {
    this.#capacityBytes = capacityBytes;
    this.unreadCapacityBytes = capacityBytes * UNREAD_SHARE;
  }

  get sizeBytes(): number {
    return this.#used.sizeBytes + this.#unread.sizeBytes;
  }

  get<T>(key: string): T | undefined {
    const entry = this.#used.entries.get(key) ?? this.#unread.take(key);
    if (entry) this.#used.add(key, entry);
    return entry?.value as T | undefined;
  }

  set(key: string, value: unknown, valueBytes: number, isUnread = false): void {
    const sizeBytes = valueBytes + ENTRY_BYTES;
    if (sizeBytes > this.#capacityBytes) return;
    (isUnread ? this.#unread : this.#used).add(key, { value, sizeBytes });
    this.#unread.fit(this.unreadCapacityBytes);
    this.#used.fit(this.#capacityBytes - this.#unread.sizeBytes);
  }
}
