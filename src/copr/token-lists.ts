import { sumOf } from '../codec/arrays.js';
import { ByteTable } from '../codec/byte-table.js';
import { viewOf } from '../codec/bytes.js';
import { decodePostings, encodePostings } from './interpolative.js';
import type { MutableSketch } from './mutable-sketch.js';

/** A sketch's contents in compact form, with the full fingerprints that merging needs. */
export interface TokenLists {
  /** Ascending. */
  readonly fingerprints: Uint32Array;
  /** Each token's entry in `lists`. */
  readonly listNumbers: Uint32Array;
  /** Encoded, and each only once. */
  readonly lists: ByteTable;
}

export const listBytes = (lists: ByteTable, number: number): Uint8Array =>
  lists.heap().subarray(lists.offsetOf(number), lists.offsetOf(number + 1));

/** Interns a list, unless that has been done under the same key. */
function interner<Key>(lists: ByteTable): (key: Key, postings: () => number[]) => number {
  const numbers = new Map<Key, number>();
  return (key, postings) => {
    let number = numbers.get(key);
    if (number === undefined) {
      const bytes = encodePostings(postings());
      numbers.set(key, (number = lists.intern(bytes, viewOf(bytes), 0, bytes.length)));
    }
    return number;
  };
}

export function spill(sketch: MutableSketch): TokenLists {
  const fingerprints = sketch.fingerprints();
  const lists = new ByteTable();
  const intern = interner<number>(lists);
  const listNumbers = fingerprints.map((fingerprint) => {
    const value = sketch.valueOf(fingerprint);
    return intern(value, () => sketch.postingsOf(value));
  });
  return { fingerprints, listNumbers, lists };
}

/** Each spill's postings must all come after those of the one before, so that merging two lists is joining them. */
export function mergeSpills(spills: readonly TokenLists[]): TokenLists {
  if (spills.length === 1) return spills[0];
  const all = new Uint32Array(sumOf(spills, ({ fingerprints }) => fingerprints.length));
  spills.reduce((at, { fingerprints }) => (all.set(fingerprints, at), at + fingerprints.length), 0);
  const fingerprints = all.sort().filter((fingerprint, place) => place === 0 || fingerprint !== all[place - 1]);
  const lists = new ByteTable();
  const intern = interner<string>(lists);
  const places = spills.map(() => 0);
  const listNumbers = fingerprints.map((fingerprint) => {
    const parts = spills.map((part, index) =>
      part.fingerprints[places[index]] === fingerprint ? part.listNumbers[places[index]++] : -1,
    );
    return intern(parts.join(), () =>
      parts.flatMap((number, index) => (number < 0 ? [] : decodePostings(listBytes(spills[index].lists, number)))),
    );
  });
  return { fingerprints, listNumbers, lists };
}
