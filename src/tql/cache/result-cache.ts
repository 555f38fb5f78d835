import { SizedQueue, type Sized } from '../../model/sized-queue.js';
import type { TimeBounds } from '../../model/time.js';
import type { Answer } from '../../sketch/state.js';
import type { Value } from '../result.js';

/** The finished answers of one window of one shape of query. */
export interface CachedWindow {
  /** The table's last change when the answers were last known to hold. */
  version: number;
  readonly groups: readonly {
    readonly id: string;
    readonly keys: readonly Value[];
    readonly answers: readonly Answer[];
  }[];
}

/**
 * Windows within a byte budget, at two levels as in TSCache. A dashboard uses each window many times and then never
 * again, so neither recency nor frequency tells it from an incident that people keep coming back to; its place in time
 * does. So a window that is used again by a query of the past is set apart, where only others like it push it out.
 */
export class ResultCache {
  readonly capacityBytes: number;
  readonly #revisitedBytes: number;
  readonly #recent = new SizedQueue<CachedWindow>();
  readonly #revisited = new SizedQueue<CachedWindow>();
  /** For each table, the latest time that it has been asked about. */
  readonly #frontiers = new WeakMap<object, number>();

  /** With no share for revisited windows it is a plain LRU cache. */
  constructor(capacityBytes: number, revisitedShare = 1 / 2) {
    this.capacityBytes = capacityBytes;
    this.#revisitedBytes = capacityBytes * revisitedShare;
  }

  get sizeBytes(): number {
    return this.#recent.sizeBytes + this.#revisited.sizeBytes;
  }

  /** Notes a query's range, and says whether that ends more than its own length before the latest one did. */
  isOfThePast(table: object, { minTime, maxTime }: TimeBounds, nowUs: number): boolean {
    const frontier = Math.max(this.#frontiers.get(table) ?? -Infinity, Math.min(maxTime, nowUs));
    this.#frontiers.set(table, frontier);
    return frontier - maxTime > maxTime - minTime;
  }

  get(key: string, isOfThePast: boolean): CachedWindow | undefined {
    const revisited = this.#revisited.entries.get(key);
    const entry = revisited ?? this.#recent.take(key);
    if (entry) this.#add(key, entry, revisited !== undefined || isOfThePast);
    return entry?.value;
  }

  /** A window that is worked out anew keeps its level. */
  set(key: string, value: CachedWindow, sizeBytes: number): void {
    const revisited = this.#revisited.entries.get(key);
    const known = revisited ?? this.#recent.entries.get(key);
    if (!known || known.value.version < value.version) this.#add(key, { value, sizeBytes }, revisited !== undefined);
  }

  #add(key: string, entry: Sized<CachedWindow>, isRevisited: boolean): void {
    (isRevisited ? this.#revisited : this.#recent).add(key, entry);
    this.#revisited.fit(this.#revisitedBytes, (demotedKey, demoted) => this.#recent.add(demotedKey, demoted));
    this.#recent.fit(this.capacityBytes - this.#revisited.sizeBytes);
  }
}
