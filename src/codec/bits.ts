import { ByteWriter } from './bytes.js';

/** A stream of bit fields of up to 24 bits each, lowest bit first. */
export class BitWriter {
  readonly #out = new ByteWriter();
  #pending = 0;
  #pendingBits = 0;

  get lengthBits(): number {
    return 8 * this.#out.length + this.#pendingBits;
  }

  write(value: number, bits: number): void {
    this.#pending |= value << this.#pendingBits;
    for (this.#pendingBits += bits; this.#pendingBits >= 8; this.#pendingBits -= 8, this.#pending >>>= 8) {
      this.#out.byte(this.#pending);
    }
  }

  /** Pads the last byte, and starts afresh. The result lasts until the next write. */
  take(): Uint8Array {
    this.write(0, -this.#pendingBits & 7);
    const bytes = this.#out.written();
    this.#out.length = 0;
    return bytes;
  }
}

export function readBits(bytes: Uint8Array, firstBit: number, bits: number): number {
  let word = 0;
  for (let at = (firstBit + bits - 1) >> 3; at >= firstBit >> 3; at--) word = (word << 8) | bytes[at];
  return (word >>> (firstBit & 7)) & ((1 << bits) - 1);
}

export function countBits(word: number): number {
  const pairs = word - ((word >>> 1) & 0x55555555);
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return Math.imul((nibbles + (nibbles >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}
