import { isUtf8 } from 'node:buffer';
import { Unreadable } from './registry.js';

/** Seven of a varint's bytes fit a double exactly. */
const EXACT_VARINT_BYTES = 7;

/** The primitives of Avro's binary encoding. Nothing is read beyond the end, and no count is trusted. */
export class AvroInput {
  readonly #bytes: Buffer;
  #at = 0;
  #steps: number;

  /** `steps` bounds the work, which a short message could otherwise make endless with items of no bytes. */
  constructor(bytes: Buffer, steps: number) {
    this.#bytes = bytes;
    this.#steps = steps;
  }

  fail(cause: string): never {
    throw new Unreadable(`it is not Avro of its schema: at byte ${this.#at}, ${cause}`);
  }

  spend(steps: number): void {
    if ((this.#steps -= steps) < 0) this.fail('it grows too large');
  }

  checkEnd(): void {
    if (this.#at < this.#bytes.length) this.fail('the record ends before the message does');
  }

  take(count: number | bigint): Buffer {
    if (count < 0 || count > this.#bytes.length - this.#at) this.fail('the message ends too soon');
    return this.#bytes.subarray(this.#at, (this.#at += Number(count)));
  }

  long(): number | bigint {
    const start = this.#at;
    let zigzag = 0;
    for (let scale = 1, byte = 0x80; byte >= 0x80; scale *= 0x80) {
      if (this.#at === this.#bytes.length) this.fail('the message ends too soon');
      if (this.#at - start === 10) this.fail('a number is too long');
      byte = this.#bytes[this.#at++];
      zigzag += (byte & 0x7f) * scale;
    }
    if (this.#at - start <= EXACT_VARINT_BYTES) return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
    const wide = this.#bytes
      .subarray(start, this.#at)
      .reduceRight((sum, byte) => (sum << 7n) | BigInt(byte & 0x7f), 0n);
    return (wide >> 1n) ^ -(wide & 1n);
  }

  string(): string {
    const bytes = this.take(this.long());
    return isUtf8(bytes) ? bytes.toString() : this.fail('a string is not UTF-8');
  }

  choice<T>(choices: readonly T[]): T {
    return choices[Number(this.long())] ?? this.fail('a union or enum has no such member');
  }

  /** The items of an array or map, which come in blocks. */
  items(read: () => string): string {
    const items: string[] = [];
    for (let count = Number(this.long()); count !== 0; count = Number(this.long())) {
      if (count < 0) this.long(); // the block's size
      for (let left = Math.abs(count); left > 0; left--) {
        this.spend(4);
        items.push(read());
      }
    }
    return items.join();
  }
}
