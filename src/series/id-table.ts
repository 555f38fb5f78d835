const MAX_LOAD = 0.7;

/** Finds series ids by a hash. Open addressing, where a slot is two words: an id plus one, or zero if free; and its hash. */
export class IdTable {
  #slots = new Int32Array(16);
  #taken = 0;

  get sizeBytes(): number {
    return this.#slots.byteLength;
  }

  /** The slot of the id that `isWanted` accepts, or else a free one. It lasts until the next `set`. */
  slotOf(hash: number, isWanted: (id: number) => boolean): number {
    const slots = this.#slots;
    let slot = (hash << 1) & (slots.length - 1);
    while (slots[slot] !== 0 && !(slots[slot + 1] === hash && isWanted(slots[slot] - 1)))
      slot = (slot + 2) & (slots.length - 1);
    return slot;
  }

  /** -1 if the slot is free. */
  idAt(slot: number): number {
    return this.#slots[slot] - 1;
  }

  set(slot: number, hash: number, id: number): void {
    if (this.#slots[slot] === 0) this.#taken++;
    this.#slots[slot] = id + 1;
    this.#slots[slot + 1] = hash;
    if (2 * this.#taken > MAX_LOAD * this.#slots.length) this.#slots = doubled(this.#slots);
  }
}

function doubled(old: Int32Array): Int32Array<ArrayBuffer> {
  const slots = new Int32Array(2 * old.length);
  for (let from = 0; from < old.length; from += 2) {
    if (old[from] === 0) continue;
    let slot = (old[from + 1] << 1) & (slots.length - 1);
    while (slots[slot] !== 0) slot = (slot + 2) & (slots.length - 1);
    slots[slot] = old[from];
    slots[slot + 1] = old[from + 1];
  }
  return slots;
}
