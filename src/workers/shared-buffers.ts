const SMALLEST_BYTES = 128 * 1024;
const KEPT_BYTES = 32 * 1024 * 1024;

/**
 * Buffers that carry a body to a decoder and its batch back. They are shared and not transferred, because the first
 * transfer makes V8 check every later typed-array access on that thread, which halves the speed of the hot loops.
 */
export class SharedBuffers {
  readonly #free: SharedArrayBuffer[] = [];
  #freeBytes = 0;

  take(leastBytes: number): SharedArrayBuffer {
    const sizeBytes = Math.max(SMALLEST_BYTES, 2 ** Math.ceil(Math.log2(leastBytes)));
    const place = this.#free.findLastIndex(({ byteLength }) => byteLength === sizeBytes);
    if (place < 0) return new SharedArrayBuffer(sizeBytes);
    this.#freeBytes -= sizeBytes;
    return this.#free.splice(place, 1)[0];
  }

  give(buffer: SharedArrayBuffer): void {
    this.#free.push(buffer);
    this.#freeBytes += buffer.byteLength;
    while (this.#freeBytes > KEPT_BYTES) this.#freeBytes -= this.#free.shift()?.byteLength ?? 0;
  }
}
