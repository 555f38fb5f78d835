/** Roughly what an entry costs beyond its contents. */
const ENTRY_BYTES = 200;

/** Verified extents and parsed directories of table files, within a byte budget. The least recently used go first. */
export class BlockCache {
  readonly capacityBytes: number;
  sizeBytes = 0;
  readonly #entries = new Map<string, { readonly value: unknown; readonly sizeBytes: number }>();

  constructor(capacityBytes: number) {
    this.capacityBytes = capacityBytes;
  }

  get<T>(key: string): T | undefined {
    const entry = this.#entries.get(key);
    if (!entry) return undefined;
    this.#entries.delete(key);
    this.#entries.set(key, entry);
    return entry.value as T;
  }

  set(key: string, value: unknown, valueBytes: number): void {
    if (this.#entries.has(key) || valueBytes + ENTRY_BYTES > this.capacityBytes) return;
    this.#entries.set(key, { value, sizeBytes: valueBytes + ENTRY_BYTES });
    this.sizeBytes += valueBytes + ENTRY_BYTES;
    if (this.sizeBytes > this.capacityBytes) this.#evict();
  }

  /** Frees an eighth at once: finding the oldest entry of a Map means stepping over those deleted before it. */
  #evict(): void {
    for (const [key, { sizeBytes }] of this.#entries) {
      if (this.sizeBytes <= (this.capacityBytes * 7) / 8) return;
      this.#entries.delete(key);
      this.sizeBytes -= sizeBytes;
    }
  }
}
