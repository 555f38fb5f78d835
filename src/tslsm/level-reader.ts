import type { Block } from './block.js';
import { KEYS_COLUMN } from './format.js';
import type { LevelIndex } from './level-index.js';
import { freshBuffers, StoredBlock, type Buffers, type Chunks, type Stripe } from './stored-block.js';
import type { TableFile } from './table-file.js';

export interface ReadOptions {
  readonly isFolded?: boolean;
  readonly buffers?: Buffers;
  /** Whether decoded columns are looked for in the cache, and put there. */
  readonly keeps?: boolean;
}

/** Reads some fields of a level, block by block, holding the extents of one stripe. */
export class LevelReader {
  readonly #file: TableFile;
  readonly #index: LevelIndex;
  readonly #columns: readonly number[];
  readonly #options: ReadOptions;
  #stripeNumber = -1;
  #stripe: Stripe | undefined;

  constructor(file: TableFile, index: LevelIndex, fields: Iterable<number>, options: ReadOptions = {}) {
    this.#file = file;
    this.#index = index;
    this.#columns = [...new Set([KEYS_COLUMN, ...fields])];
    this.#options = options;
  }

  /** Gives a promise only if it must move to another stripe. */
  read(block: number): Block | Promise<Block> {
    const stripeNumber = this.#index.stripes[block];
    if (this.#stripe && stripeNumber === this.#stripeNumber) return new StoredBlock(this.#stripe, block);
    return this.#load(stripeNumber).then((stripe) => new StoredBlock(stripe, block));
  }

  async #load(number: number): Promise<Stripe> {
    const { isFolded = false, buffers = freshBuffers, keeps = false } = this.#options;
    const present = this.#columns.flatMap((id) => {
      const column = this.#index.column(id);
      const extent = column?.extents.get(number);
      return column && extent ? { id, column, extent } : [];
    });
    const contents = await this.#file.read(present.map(({ extent }) => extent));
    const columns = new Map<number, Chunks>();
    present.forEach(({ id, column, extent }, place) =>
      columns.set(id, { column, bytes: contents[place], kept: keeps ? this.#file.decodedChunks(extent) : null }),
    );
    this.#stripeNumber = number;
    return (this.#stripe = { index: this.#index, columns, isFolded, buffers });
  }
}
