export interface Sized<T> {
  readonly value: T;
  readonly sizeBytes: number;
}

/** A cache's entries in the order they came. */
export class SizedQueue<T> {
  readonly entries = new Map<string, Sized<T>>();
  sizeBytes = 0;

  add(key: string, entry: Sized<T>): void {
    this.take(key);
    this.entries.set(key, entry);
    this.sizeBytes += entry.sizeBytes;
  }

  take(key: string): Sized<T> | undefined {
    const entry = this.entries.get(key);
    if (entry && this.entries.delete(key)) this.sizeBytes -= entry.sizeBytes;
    return entry;
  }

  /** Frees an eighth at once: finding the oldest entry of a Map means stepping over those deleted before it. */
  fit(capacityBytes: number, onRemoved?: (key: string, entry: Sized<T>) => void): void {
    if (this.sizeBytes <= capacityBytes) return;
    for (const [key, entry] of this.entries) {
      if (this.sizeBytes <= (capacityBytes * 7) / 8) return;
      this.take(key);
      onRemoved?.(key, entry);
    }
  }
}
