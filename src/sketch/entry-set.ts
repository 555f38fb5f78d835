import { briefDoubles } from '../codec/scratch.js';

const NONE: Float64Array = new Float64Array(0);

/** A small set of positive integers whose bits from the eighth up are well mixed. Open addressing; zero marks a free slot. */
export class EntrySet {
  size = 0;
  #slots = NONE;

  get sizeBytes(): number {
    return 160 + this.#slots.byteLength;
  }

  add(entry: number): void {
    if (2 * this.size >= this.#slots.length) this.#grow();
    const slots = this.#slots;
    let slot = (entry >>> 7) & (slots.length - 1);
    for (; slots[slot] !== 0; slot = (slot + 1) & (slots.length - 1)) if (slots[slot] === entry) return;
    slots[slot] = entry;
    this.size++;
  }

  /** In no order. */
  entries(): Float64Array {
    const entries = briefDoubles(this.size);
    for (let slot = 0, count = 0; count < entries.length; slot++)
      if (this.#slots[slot] !== 0) entries[count++] = this.#slots[slot];
    return entries;
  }

  #grow(): void {
    const old = this.#slots;
    this.#slots = briefDoubles(Math.max(8, 4 * old.length));
    this.size = 0;
    for (let slot = 0; slot < old.length; slot++) if (old[slot] !== 0) this.add(old[slot]);
  }
}
