import { lowerBound, sumOf } from '../codec/arrays.js';
import type { Pace } from '../io/clock.js';

/** So many that sorting one is a short step. */
const BUCKETS = 256;
const bucketOf = (hash: number): number => hash >>> 24;

/** An immutable set of 32-bit hashes, at four bytes each. */
export class Fingerprints {
  readonly #buckets: readonly Int32Array[];

  constructor(buckets: readonly Int32Array[] = []) {
    this.#buckets = buckets;
  }

  get sizeBytes(): number {
    return sumOf(this.#buckets, (bucket) => bucket.byteLength);
  }

  has(hash: number): boolean {
    const bucket = this.#buckets.at(bucketOf(hash));
    return bucket !== undefined && bucket[lowerBound(bucket, hash)] === hash;
  }

  /** These and some more. */
  async with(hashes: Iterable<number>, pace: Pace): Promise<Fingerprints> {
    const added = Array.from({ length: BUCKETS }, (): number[] => []);
    for (const hash of hashes) if (added[bucketOf(hash)].push(hash) % 64 === 0) await pace();
    const buckets: Int32Array[] = [];
    for (const [place, some] of added.entries()) {
      const old = this.#buckets.at(place) ?? new Int32Array(0);
      const bucket = new Int32Array(old.length + some.length);
      bucket.set(old);
      bucket.set(some, old.length);
      buckets.push(bucket.sort());
      await pace();
    }
    return new Fingerprints(buckets);
  }
}
