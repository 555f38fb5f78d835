/**
 * Doubles of full precision. Each is XORed with the one before, and the zero bytes at both ends are left out:
 *
 *   bytes kept of each (integers) | low bytes left out of each (integers) | the kept bytes (blob)
 */
import { ByteWriter, type ByteReader } from './bytes.js';
import { decodeIntegers, encodeIntegers } from './integers.js';

const bytesOf = (values: Float64Array): Uint8Array =>
  new Uint8Array(values.buffer, values.byteOffset, values.byteLength);

export function encodeXor(out: ByteWriter, values: Float64Array): void {
  const bytes = bytesOf(values);
  const widths = new Float64Array(values.length);
  const skips = new Float64Array(values.length);
  const kept = new ByteWriter(bytes.length);
  const changeAt = (at: number): number => (at < 8 ? bytes[at] : bytes[at] ^ bytes[at - 8]);
  for (let row = 0; row < values.length; row++) {
    let low = row * 8;
    let high = low + 8;
    while (high > low && changeAt(high - 1) === 0) high--;
    while (low < high && changeAt(low) === 0) low++;
    widths[row] = high - low;
    skips[row] = low - row * 8;
    for (let at = low; at < high; at++) kept.buffer[kept.length++] = changeAt(at);
  }
  encodeIntegers(out, widths);
  encodeIntegers(out, skips);
  out.blob(kept.written());
}

export function decodeXor(input: ByteReader, into: Float64Array): void {
  const widths = decodeIntegers(input, new Float64Array(into.length));
  const skips = decodeIntegers(input, new Float64Array(into.length));
  const kept = input.blob();
  const bytes = bytesOf(into);
  for (let row = 0, next = 0; row < into.length; row++) {
    into[row] = row === 0 ? 0 : into[row - 1];
    const low = (row * 8 + skips[row]) | 0;
    for (let at = low; at < low + widths[row]; at++) bytes[at] ^= kept[next++];
  }
}
