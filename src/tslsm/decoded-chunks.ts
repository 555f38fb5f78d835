import type { BlockCache } from './block-cache.js';

/** Roughly what a decoded chunk costs beyond its arrays. */
const CHUNK_BYTES = 600;

/** What has been decoded of one extent, by block. It is one entry of the cache, which grows as blocks are read. */
export class DecodedChunks {
  readonly #cache: BlockCache;
  readonly #key: string;
  readonly #chunks = new Map<number, unknown>();
  #sizeBytes = 0;

  /** Null at an extent's first sight: most that are read once are not read again, and fresh memory is slow. */
  static of(cache: BlockCache, key: string): DecodedChunks | null {
    const known = cache.getDecoded<DecodedChunks>(key);
    if (!known) cache.setDecoded(key, new DecodedChunks(cache, key), 0);
    return known ?? null;
  }

  private constructor(cache: BlockCache, key: string) {
    this.#cache = cache;
    this.#key = key;
  }

  get<T>(block: number): T | undefined {
    return this.#chunks.get(block) as T | undefined;
  }

  set(block: number, chunk: unknown, addedBytes: number): void {
    this.#chunks.set(block, chunk);
    this.#cache.setDecoded(this.#key, this, (this.#sizeBytes += addedBytes + CHUNK_BYTES));
  }
}
