/**
 * Binary interpolative coding of an ascending list, under 2^24, of at least one posting:
 *
 *   the last posting | the count less one | the others: the middle one, then each half in the same way
 *
 * The first takes five bits for its width and then those; every other number takes the fewest bits that tell apart
 * the values it could have. So a run of neighbours costs nothing.
 */
import { BitWriter, readBits } from '../codec/bits.js';

const writer = new BitWriter();

const widthOf = (value: number): number => 32 - Math.clz32(value);

/** The result lasts until the next call. */
export function encodePostings(postings: readonly number[]): Uint8Array {
  // Truncated binary: the lowest values take one bit less.
  const write = (value: number, most: number): void => {
    const bits = widthOf(most);
    const short = (1 << bits) - 1 - most;
    if (bits === 0) return;
    writer.write(value < short ? value : (value + short) >>> 1, bits - 1);
    if (value >= short) writer.write((value + short) & 1, 1);
  };
  const writeRange = (from: number, to: number, low: number, high: number): void => {
    if (from === to || high - low + 1 === to - from) return;
    const middle = (from + to) >>> 1;
    write(postings[middle] - low - (middle - from), high - low + 1 - (to - from));
    writeRange(from, middle, low, postings[middle] - 1);
    writeRange(middle + 1, to, postings[middle] + 1, high);
  };
  const last = postings[postings.length - 1];
  writer.write(widthOf(last), 5);
  writer.write(last, widthOf(last));
  write(postings.length - 1, last);
  writeRange(0, postings.length - 1, 0, last - 1);
  return writer.take();
}

export function decodePostings(bytes: Uint8Array): number[] {
  let position = 0;
  const take = (bits: number): number => readBits(bytes, (position += bits) - bits, bits);
  const read = (most: number): number => {
    if (most === 0) return 0;
    const short = (1 << widthOf(most)) - 1 - most;
    const head = take(widthOf(most) - 1);
    return head < short ? head : 2 * head + take(1) - short;
  };
  const postings: number[] = [];
  const readRange = (count: number, low: number, high: number): void => {
    if (count === 0) return;
    const before = count >>> 1;
    const middle = low + before + read(high - low + 1 - count);
    readRange(before, low, middle - 1);
    postings.push(middle);
    readRange(count - before - 1, middle + 1, high);
  };
  const last = take(take(5));
  readRange(read(last), 0, last - 1);
  postings.push(last);
  return postings;
}
