import { sumOf } from '../../src/codec/arrays.js';
import type { ConnectorCounts, PartitionStatus } from '../../src/model/connector.js';

const RATE_SECONDS = 10;

export type Tally = Record<'written' | 'duplicates' | 'deadLetters' | 'tombstones', number>;

/** Counts messages, and their rate. */
export class Meter {
  readonly #tally: Tally = { written: 0, duplicates: 0, deadLetters: 0, tombstones: 0 };
  readonly #startMs = performance.now();
  /** By the second since the start, oldest first. */
  readonly #recent = new Map<number, number>();

  add(tally: Tally): void {
    for (const count of Object.keys(tally) as (keyof Tally)[]) this.#tally[count] += tally[count];
    const second = Math.floor(this.#forgetOld());
    this.#recent.set(second, (this.#recent.get(second) ?? 0) + tally.written + tally.deadLetters + tally.tombstones);
  }

  read(): Tally & Pick<ConnectorCounts, 'rate'> {
    const age = this.#forgetOld();
    const seconds = Math.max(1, Math.min(age, RATE_SECONDS - 1 + (age % 1)));
    return { ...this.#tally, rate: Math.round((10 * sumOf(this.#recent.values(), (count) => count)) / seconds) / 10 };
  }

  /** Returns the meter's age in seconds. */
  #forgetOld(): number {
    const age = (performance.now() - this.#startMs) / 1000;
    for (const second of this.#recent.keys()) if (second <= Math.floor(age) - RATE_SECONDS) this.#recent.delete(second);
    return age;
  }
}

/** What is known of one source besides its stored position. */
export interface Progress {
  readonly meter: Meter;
  /** The partition's first offset, while nothing is stored. */
  firstOffset: number | null;
  endOffset: number | null;
  /** Offsets found to have expired, where the sink has stopped and so stored nothing of it. */
  unstoredMissed: number;
  /** Offsets that have gone to the dead-letter topic since the last commit, and must not again if that is retried. */
  readonly forwarded: Set<number>;
  /** Dead letters are logged at most once a minute. */
  quietUntilMs: number;
}

export const newProgress = (): Progress => ({
  meter: new Meter(),
  firstOffset: null,
  endOffset: null,
  unstoredMissed: 0,
  forwarded: new Set(),
  quietUntilMs: 0,
});

export function totalsOf(meter: Meter, partitions: readonly PartitionStatus[]): ConnectorCounts {
  const isLagKnown = partitions.length > 0 && partitions.every(({ lag }) => lag !== null);
  return {
    ...meter.read(),
    missed: sumOf(partitions, ({ missed }) => missed),
    lag: isLagKnown ? sumOf(partitions, ({ lag }) => lag ?? 0) : null,
  };
}
