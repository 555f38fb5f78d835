/** Gives an array whose contents are undefined. */
export type Allocate = <T>(type: new (buffer: ArrayBuffer, offset: number, length: number) => T, length: number) => T;

/** No array's items are wider. */
const ITEM_BYTES = 8;
const MAX_KEPT_BYTES = 64 * 1024 * 1024;

const bytesOf = (type: unknown, length: number): number =>
  Math.ceil(((type as typeof Uint8Array).BYTES_PER_ELEMENT * length) / ITEM_BYTES) * ITEM_BYTES;

export const allocateFresh: Allocate = (type, length) => new type(new ArrayBuffer(bytesOf(type, length)), 0, length);

/**
 * Memory for arrays that are all done with before the next `reset`. Fresh ones would each cost their page faults, and
 * every 64 MB of them a full garbage collection.
 */
export class Scratch {
  #buffer = new ArrayBuffer(0);
  #usedBytes = 0;

  /** Grows to what the last round needed. */
  reset(): Allocate {
    if (this.#usedBytes > this.#buffer.byteLength && this.#buffer.byteLength < MAX_KEPT_BYTES) {
      this.#buffer = new ArrayBuffer(Math.min(MAX_KEPT_BYTES, 2 * this.#usedBytes));
    }
    this.#usedBytes = 0;
    return (type, length) => {
      const offset = this.#usedBytes;
      this.#usedBytes += bytesOf(type, length);
      return this.#usedBytes <= this.#buffer.byteLength
        ? new type(this.#buffer, offset, length)
        : allocateFresh(type, length);
    };
  }
}

const SLAB_DOUBLES = 8192;
let slab = new ArrayBuffer(0);
let slabUsed = SLAB_DOUBLES;

/**
 * Zeros, for a small array that will not outlive its query or job. A buffer of its own would take a microsecond to make
 * and as long to free, so it is cut from a slab, which lives for as long as any of its arrays.
 */
export function briefDoubles(length: number): Float64Array {
  if (length <= 8 || length > SLAB_DOUBLES / 8) return new Float64Array(length);
  if (slabUsed + length > SLAB_DOUBLES) {
    slab = new ArrayBuffer(SLAB_DOUBLES * Float64Array.BYTES_PER_ELEMENT);
    slabUsed = 0;
  }
  slabUsed += length;
  return new Float64Array(slab, (slabUsed - length) * Float64Array.BYTES_PER_ELEMENT, length);
}
