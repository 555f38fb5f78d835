import type { ByteReader, ByteWriter } from '../codec/bytes.js';
import { decodeIntegers, writeIntegerList } from '../codec/integers.js';
import { withRoom } from '../codec/arrays.js';

/** Room left on each side when the range grows, since the next value is likely to be near. */
const SPARE_BUCKETS = 32;
const NONE = new Float64Array(0);

let decoded = new Float64Array(0);

/** A count for each bucket of a histogram, held densely over the range of buckets in use. */
export class BucketCounts {
  #firstBucket = 0;
  #counts = NONE;

  get sizeBytes(): number {
    return 160 + this.#counts.byteLength;
  }

  increment(bucket: number): void {
    if ((bucket - this.#firstBucket) >>> 0 >= this.#counts.length) this.#cover(bucket, bucket + 1);
    this.#counts[bucket - this.#firstBucket]++;
  }

  /** Lets `count` add to the buckets in [from, to) with no checks. */
  countWithin(from: number, to: number, count: (counts: Float64Array, firstBucket: number) => void): void {
    this.#cover(from, to);
    count(this.#counts, this.#firstBucket);
  }

  merge(other: BucketCounts): void {
    this.#addAll(...other.#used());
  }

  encode(out: ByteWriter): void {
    const [firstBucket, counts] = this.#used();
    out.signed(firstBucket);
    writeIntegerList(out, counts);
  }

  mergeEncoded(input: ByteReader): void {
    const firstBucket = input.signed() | 0;
    const length = input.varint();
    decoded = withRoom(decoded, length);
    this.#addAll(firstBucket, decodeIntegers(input, decoded.subarray(0, length)));
  }

  total(): number {
    return this.#counts.reduce((sum, count) => sum + count, 0);
  }

  /** The bucket that holds the value of this rank, counting from 1 in the lowest bucket. */
  bucketOfRank(rank: number): number {
    let index = 0;
    for (let seen = this.#counts[0]; seen < rank; seen += this.#counts[index]) index++;
    return this.#firstBucket + index;
  }

  /** The buckets that hold something, ascending. */
  entries(): { bucket: number; count: number }[] {
    const [firstBucket, counts] = this.#used();
    return Array.from(counts, (count, index) => ({ bucket: firstBucket + index, count })).filter(({ count }) => count);
  }

  #used(): [firstBucket: number, counts: Float64Array] {
    const counts = this.#counts;
    let start = 0;
    let end = counts.length;
    while (end > 0 && counts[end - 1] === 0) end--;
    while (start < end && counts[start] === 0) start++;
    return [start < end ? this.#firstBucket + start : 0, counts.subarray(start, end)];
  }

  #addAll(firstBucket: number, added: Float64Array): void {
    if (added.length === 0) return;
    this.#cover(firstBucket, firstBucket + added.length);
    const counts = this.#counts;
    const shift = firstBucket - this.#firstBucket;
    for (let index = 0; index < added.length; index++) counts[shift + index] += added[index];
  }

  #cover(from: number, to: number): void {
    if (this.#counts.length === 0) this.#firstBucket = from;
    const end = this.#firstBucket + this.#counts.length;
    if (from >= this.#firstBucket && to <= end) return;
    const newFirst = from < this.#firstBucket ? from - SPARE_BUCKETS : this.#firstBucket;
    const grown = new Float64Array((to > end ? to + SPARE_BUCKETS : end) - newFirst);
    grown.set(this.#counts, this.#firstBucket - newFirst);
    this.#firstBucket = newFirst;
    this.#counts = grown;
  }
}
