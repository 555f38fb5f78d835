import { ListTable } from './list-table.js';
import { PostingList } from './posting-list.js';
import type { Postings, TokenSketch } from './token-query.js';

/** COPR's mutable sketch. Postings must be added in ascending order. */
export class MutableSketch implements TokenSketch {
  tokenCount = 0;
  readonly #table = new ListTable();
  /**
   * Pairs of a fingerprint (zero if the slot is free) and its value. Most tokens have a single posting, which is the
   * value itself; for the others it is the complement of their list's number.
   */
  #slots = new Int32Array(2 * 1024);

  get sizeBytes(): number {
    return this.#slots.byteLength + this.#table.sizeBytes;
  }

  get listCount(): number {
    return this.#table.lists.filter(Boolean).length;
  }

  addAll(fingerprints: Int32Array, posting: number): void {
    for (let i = 0; i < fingerprints.length; i++) this.add(fingerprints[i], posting);
  }

  add(fingerprint: number, posting: number): void {
    const slots = this.#slots;
    const slot = slotOf(slots, fingerprint | 0);
    if (slots[slot] === 0) {
      slots[slot] = fingerprint;
      slots[slot + 1] = posting;
      if (4 * ++this.tokenCount > slots.length) this.#grow();
      return;
    }
    const value = slots[slot + 1];
    if (value === posting) return;
    const list = value < 0 ? (this.#table.lists[~value] as PostingList) : new PostingList();
    if (value >= 0) list.add(value);
    if (list.last !== posting) slots[slot + 1] = ~this.#table.extend(list, value < 0 ? ~value : -1, posting);
  }

  find(fingerprint: number): Postings | null {
    const slot = slotOf(this.#slots, fingerprint | 0);
    if (this.#slots[slot] === 0) return null;
    const postings = this.postingsOf(this.#slots[slot + 1]);
    return { cost: postings.length, read: () => postings };
  }

  /** Tokens with equal values have the same postings. */
  valueOf(fingerprint: number): number {
    return this.#slots[slotOf(this.#slots, fingerprint | 0) + 1];
  }

  postingsOf(value: number): number[] {
    return value < 0 ? (this.#table.lists[~value] as PostingList).toArray() : [value];
  }

  /** Ascending. */
  fingerprints(): Uint32Array {
    const fingerprints = new Uint32Array(this.tokenCount);
    for (let slot = 0, count = 0; slot < this.#slots.length; slot += 2) {
      if (this.#slots[slot] !== 0) fingerprints[count++] = this.#slots[slot];
    }
    return fingerprints.sort();
  }

  #grow(): void {
    const old = this.#slots;
    const slots = (this.#slots = new Int32Array(2 * old.length));
    for (let from = 0; from < old.length; from += 2) {
      if (old[from] === 0) continue;
      const slot = slotOf(slots, old[from]);
      slots[slot] = old[from];
      slots[slot + 1] = old[from + 1];
    }
  }
}

function slotOf(slots: Int32Array, fingerprint: number): number {
  const mask = slots.length - 1;
  let slot = (fingerprint << 1) & mask;
  while (slots[slot] !== 0 && slots[slot] !== fingerprint) slot = (slot + 2) & mask;
  return slot;
}
