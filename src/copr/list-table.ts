import { postingHash, type PostingList } from './posting-list.js';

/** Numbers posting lists, and keeps just one of each: COPR's lookup map, by linear probing on the lists' hashes. */
export class ListTable {
  /** By number. Null where a list has been freed. */
  readonly lists: (PostingList | null)[] = [];
  sizeBytes = 0;
  readonly #freed: number[] = [];
  /** Pairs of a list's number plus one (zero if the slot is free) and its hash. */
  #slots = new Int32Array(2 * 64);

  /**
   * Moves one reference from a list to the one that also has `posting`, and returns that one's number.
   * `base` need not be in the table, and then `number` is -1.
   */
  extend(base: PostingList, number: number, posting: number): number {
    const known = this.#find(base, posting);
    const isLastReference = number >= 0 && --base.references === 0;
    if (isLastReference) this.#remove(number);
    if (known >= 0) {
      (this.lists[known] as PostingList).references++;
      return known;
    }
    // A list that no other token shares grows where it is.
    const list = isLastReference || number < 0 ? base : base.copy();
    list.add(posting);
    list.references = 1;
    return this.#insert(list);
  }

  #find(base: PostingList, posting: number): number {
    const hash = base.hash ^ postingHash(posting);
    const slots = this.#slots;
    for (let slot = this.#home(hash); slots[slot] !== 0; slot = this.#next(slot)) {
      if (slots[slot + 1] === hash && this.lists[slots[slot] - 1]?.extends(base, posting)) return slots[slot] - 1;
    }
    return -1;
  }

  #insert(list: PostingList): number {
    const number = this.#freed.pop() ?? this.lists.length;
    this.lists[number] = list;
    this.sizeBytes += list.sizeBytes;
    if (4 * this.lists.length <= this.#slots.length) {
      this.#place(list, number);
    } else {
      this.#slots = new Int32Array(2 * this.#slots.length);
      this.lists.forEach((each, index) => each && this.#place(each, index));
    }
    return number;
  }

  #place({ hash }: PostingList, number: number): void {
    let slot = this.#home(hash);
    while (this.#slots[slot] !== 0) slot = this.#next(slot);
    this.#slots[slot] = number + 1;
    this.#slots[slot + 1] = hash;
  }

  /** Later entries move back into the gap, so that a search may still stop at the first free slot. */
  #remove(number: number): void {
    const slots = this.#slots;
    const mask = slots.length - 1;
    const list = this.lists[number] as PostingList;
    let gap = this.#home(list.hash);
    while (slots[gap] !== number + 1) gap = this.#next(gap);
    for (let slot = this.#next(gap); slots[slot] !== 0; slot = this.#next(slot)) {
      if (((slot - this.#home(slots[slot + 1])) & mask) < ((slot - gap) & mask)) continue;
      slots[gap] = slots[slot];
      slots[gap + 1] = slots[slot + 1];
      gap = slot;
    }
    slots[gap] = 0;
    this.lists[number] = null;
    this.#freed.push(number);
    this.sizeBytes -= list.sizeBytes;
  }

  #home(hash: number): number {
    return (hash << 1) & (this.#slots.length - 1);
  }

  #next(slot: number): number {
    return (slot + 2) & (this.#slots.length - 1);
  }
}
