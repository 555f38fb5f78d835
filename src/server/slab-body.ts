import type { Pieces } from '../codec/bytes.js';

const SLAB_BYTES = 256 * 1024;
const KEPT_SLABS = 64;

/**
 * Gathers a body in slabs that are used again. Node gives each chunk a buffer of its own, and those that live until
 * their body is whole can only be freed by a full collection, of which V8 then runs several a second.
 */
export class SlabBody {
  readonly #free: Buffer[];
  /** Left as they came, so that a body that stalls holds at most twice what it has sent. */
  readonly #firstChunks: Buffer[] = [];
  #firstBytes = 0;
  readonly #slabs: Buffer[] = [];
  #lastSlabBytes = SLAB_BYTES;

  constructor(free: Buffer[]) {
    this.#free = free;
  }

  append(chunk: Buffer): void {
    if (this.#firstBytes < SLAB_BYTES) {
      this.#firstBytes += chunk.length;
      return void this.#firstChunks.push(chunk);
    }
    for (let copied = 0; copied < chunk.length;) {
      if (this.#lastSlabBytes === SLAB_BYTES) {
        this.#slabs.push(this.#free.pop() ?? Buffer.allocUnsafeSlow(SLAB_BYTES));
        this.#lastSlabBytes = 0;
      }
      const count = chunk.copy(this.#slabs[this.#slabs.length - 1], this.#lastSlabBytes, copied);
      this.#lastSlabBytes += count;
      copied += count;
    }
  }

  pieces(): Pieces {
    const last = this.#slabs.at(-1)?.subarray(0, this.#lastSlabBytes) ?? [];
    return [...this.#firstChunks, ...this.#slabs.slice(0, -1)].concat(last);
  }

  release(): void {
    this.#free.push(...this.#slabs.splice(0).slice(0, KEPT_SLABS - this.#free.length));
  }
}
