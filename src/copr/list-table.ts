import { postingHash, type PostingList } from './posting-list.js';

/** Numbers posting lists, counts the references to them, and keeps just one of each. */
export class ListTable {
  /** By number. Null where a list has been freed. */
  readonly lists: (PostingList | null)[] = [];
  sizeBytes = 0;
  readonly #freed: number[] = [];
  /**
   * COPR's lookup map: list numbers by hash, or on a collision by the next free one. Postings ascend, so only a list
   * that has the current one can be wanted. The map holds just those, and nothing ever has to be removed from it.
   */
  readonly #lookup = new Map<number, number>();
  #posting = -1;

  /**
   * Moves one reference from a list to the one that also has `posting`, and returns that one's number.
   * `number` is -1 if `base` stands for a single posting, which is in no table and may be shared by any tokens.
   */
  extend(base: PostingList, number: number, posting: number): number {
    const isLastReference = number >= 0 && --base.references === 0;
    if (isLastReference) this.sizeBytes -= base.sizeBytes;
    // If no other token has left this list for this posting, no equal of the longer one can exist or be wanted.
    if (isLastReference && base.leftAt !== posting) return this.#store(base, number, posting);

    if (posting !== this.#posting) this.#lookup.clear();
    this.#posting = base.leftAt = posting;
    let hash = base.hash ^ postingHash(posting);
    for (let known; (known = this.#lookup.get(hash)) !== undefined; hash = (hash + 1) | 0) {
      const list = this.lists[known] as PostingList;
      if (!list.extends(base, posting)) continue;
      list.references++;
      if (isLastReference) this.#free(number);
      return known;
    }
    const added = this.#store(number < 0 ? base : base.copy(), this.#freed.pop() ?? this.lists.length, posting);
    this.#lookup.set(hash, added);
    return added;
  }

  #free(number: number): void {
    this.lists[number] = null;
    this.#freed.push(number);
  }

  #store(list: PostingList, number: number, posting: number): number {
    list.add(posting);
    list.references = 1;
    this.lists[number] = list;
    this.sizeBytes += list.sizeBytes;
    return number;
  }
}
