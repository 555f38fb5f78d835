import { scramble } from './tokenizer.js';

/** A longer list is a bitset, which for a segment of 256 batches is then no larger. */
const SHORT_POSTINGS = 8;

/** A list's hash is the XOR of these, so one step extends it and the order of its postings does not matter. */
export const postingHash = (posting: number): number => scramble(posting, 0) | 0;

/** A set of postings, which arrive in ascending order, shared by all the tokens that have just these. */
export class PostingList {
  hash = 0;
  count = 0;
  last = -1;
  /** The tokens that point here. */
  references = 0;
  /** The last posting for which a token moved from here to a longer list. */
  leftAt = -1;
  #short: number[] | null = [];
  /** A plain array, which is several times quicker to make and copy than a typed one. */
  #bits: number[] | null = null;

  get sizeBytes(): number {
    return 120 + (this.count > SHORT_POSTINGS ? this.last >>> 2 : 8 * this.count);
  }

  add(posting: number): void {
    if (this.#short?.length === SHORT_POSTINGS) {
      for (const earlier of this.#short) this.#setBit(earlier);
      this.#short = null;
    }
    if (this.#short) this.#short.push(posting);
    else this.#setBit(posting);
    this.hash ^= postingHash(posting);
    this.count++;
    this.last = posting;
  }

  copy(): PostingList {
    const copy = new PostingList();
    copy.hash = this.hash;
    copy.count = this.count;
    copy.last = this.last;
    copy.#short = this.#short?.slice() ?? null;
    copy.#bits = this.#bits?.slice() ?? null;
    return copy;
  }

  /** Whether this is `base` with `posting` added. */
  extends(base: PostingList, posting: number): boolean {
    if (this.last !== posting || this.count !== base.count + 1) return false;
    if (base.#short) {
      for (const earlier of base.#short) if (!this.#has(earlier)) return false;
      return true;
    }
    const [ours, theirs] = [this.#bits as number[], base.#bits as number[]];
    for (let word = base.last >>> 5; word >= 0; word--) if ((theirs[word] & ~ours[word]) !== 0) return false;
    return true;
  }

  toArray(): number[] {
    if (this.#short) return this.#short.slice();
    const postings: number[] = [];
    this.#bits?.forEach((bits, word) => {
      for (let left = bits; left !== 0; left &= left - 1) postings.push(32 * word + 31 - Math.clz32(left & -left));
    });
    return postings;
  }

  #has(posting: number): boolean {
    return this.#bits
      ? (this.#bits[posting >>> 5] & (1 << posting)) !== 0
      : (this.#short as number[]).includes(posting);
  }

  #setBit(posting: number): void {
    const bits = (this.#bits ??= []);
    while (bits.length <= posting >>> 5) bits.push(0);
    bits[posting >>> 5] |= 1 << posting;
  }
}
