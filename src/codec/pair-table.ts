import { withRoom } from './arrays.js';
import { finishHash, mixHash, spreadSlots } from './byte-table.js';

/** Numbers distinct pairs of an id and an integer 0, 1, 2… in the order they come. No object per entry. */
export class PairTable {
  size = 0;
  /** By number. They may be longer than `size`, and are replaced as they grow. */
  ids = new Uint32Array(16);
  integers = new Float64Array(8);
  #hashes = new Int32Array(16);
  /** A pair's number plus one, or zero if free. At most half are taken. */
  #slots = new Int32Array(16);

  /** The pair's number, or -1. */
  find(id: number, integer: number): number {
    return this.#slots[this.#slotOf(id, integer, hashOf(id, integer))] - 1;
  }

  /** The pair's number, after adding it if it is new. */
  intern(id: number, integer: number): number {
    const hash = hashOf(id, integer);
    const slot = this.#slotOf(id, integer, hash);
    return this.#slots[slot] !== 0 ? this.#slots[slot] - 1 : this.#add(id, integer, hash, slot);
  }

  #slotOf(id: number, integer: number, hash: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const number = this.#slots[slot] - 1;
      if (number < 0 || (this.integers[number] === integer && this.ids[number] === id)) return slot;
    }
  }

  #add(id: number, integer: number, hash: number, slot: number): number {
    const number = this.size++;
    if (number === this.integers.length) {
      this.ids = withRoom(this.ids, 4 * number);
      this.integers = withRoom(this.integers, 4 * number);
      this.#hashes = withRoom(this.#hashes, 4 * number);
    }
    this.ids[number] = id;
    this.integers[number] = integer;
    this.#hashes[number] = hash;
    this.#slots[slot] = number + 1;
    if (2 * this.size > this.#slots.length) this.#slots = spreadSlots(this.#hashes, this.size, 4 * this.#slots.length);
    return number;
  }
}

const hashOf = (id: number, integer: number): number => mixHash(finishHash(id), integer | 0);
