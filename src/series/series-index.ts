import { sumOf, withRoom } from '../codec/arrays.js';
import { finishHash, mixHash } from '../codec/byte-table.js';
import { ByteReader } from '../codec/bytes.js';
import { LIMITS } from '../model/limits.js';
import type { IdSet } from './id-set.js';
import { IdTable } from './id-table.js';
import { NO_VALUE, TagIndex } from './tag-index.js';

const keyCodes = new Int32Array(LIMITS.tagsPerTable);

/**
 * The series of one table, numbered 0, 1, 2… as they appear. A series is stored only as the codes of its tag values,
 * and is found by a hash of those. Only ever appended to, so a count of series is all a snapshot needs.
 *
 * A series that has left memory is **blank**: it keeps its id, and seems to have no tags. If it reports again it gets a
 * second id, which no answer can tell, since groups go by the tags.
 */
export class SeriesIndex {
  count = 0;
  blankCount = 0;
  /** Of the series that are not blank, those that an earlier one has the tags of. */
  repeatCount = 0;
  /** No blank series has a row from this time on. */
  completeFrom = -Infinity;
  /** No series from this id on is blank. */
  blankBelow = 0;
  /** These will be blank in the index that is to replace this one, and so are not found any more. */
  leaving: IdSet | null = null;
  /** In the order of the schema's tags. A tag that no series has had yet may be missing from the end. */
  readonly tags: TagIndex[] = [];
  readonly #ids = new IdTable();
  #wantedCodes: Int32Array = keyCodes;

  get sizeBytes(): number {
    return this.#ids.sizeBytes + sumOf(this.tags, (tag) => tag.sizeBytes);
  }

  tag(place: number): TagIndex {
    while (this.tags.length <= place) this.tags.push(new TagIndex(this.count));
    return this.tags[place];
  }

  /** The id of each of a batch's keys, adding the new ones. `tagPlaces` gives the schema's place for each of its tags. */
  resolve(keys: Uint8Array, tagPlaces: readonly number[]): Int32Array {
    return this.#idsOf(keys, tagPlaces, true);
  }

  /** Like `resolve`, but adds nothing: a new series comes back as -1. */
  find(keys: Uint8Array, tagPlaces: readonly number[]): Int32Array {
    return this.#idsOf(keys, tagPlaces, false);
  }

  #idsOf(keys: Uint8Array, tagPlaces: readonly number[], adds: boolean): Int32Array {
    const tags = tagPlaces.map((place) => (adds ? this.tag(place) : this.tags.at(place)));
    const input = new ByteReader(keys);
    let ids = new Int32Array(16);
    let count = 0;
    while (input.position < keys.length) {
      for (let place = 0; place < this.tags.length; place++) keyCodes[place] = NO_VALUE;
      let isKnown = true;
      for (let left = input.varint(); left > 0; left--) {
        const tag = input.varint();
        const length = input.varint();
        const end = (input.position += length);
        const values = tags[tag]?.values;
        const code = adds
          ? values?.intern(keys, input.view, end - length, end)
          : values?.find(input.view, end - length, end);
        keyCodes[tagPlaces[tag]] = code ?? -1;
        isKnown &&= keyCodes[tagPlaces[tag]] >= 0;
      }
      ids = withRoom(ids, count + 1);
      ids[count++] = isKnown ? this.idOf(keyCodes, adds) : -1;
    }
    return ids.subarray(0, count);
  }

  /** The series that has these codes, one for each tag. If there is none: a new one, or -1. */
  idOf(codes: Int32Array, adds: boolean): number {
    const hash = this.#hashOf(codes);
    const slot = this.#slotOf(codes, hash);
    const id = this.#ids.idAt(slot);
    if (id >= 0 && !this.leaving?.has(id)) return id;
    return adds ? this.#add(codes, hash, slot) : -1;
  }

  /** Gives the next id to these codes, even if an earlier one has them. */
  append(codes: Int32Array): void {
    const hash = this.#hashOf(codes);
    this.#add(codes, hash, this.#slotOf(codes, hash));
  }

  /** Gives the next id the tags that it has in another index. */
  appendFrom(other: SeriesIndex): void {
    for (let place = 0; place < other.tags.length; place++) {
      const tag = other.tags[place];
      keyCodes[place] = this.tag(place).values.internFrom(tag.values, tag.codeOf(this.count));
    }
    keyCodes.fill(NO_VALUE, other.tags.length, this.tags.length);
    this.append(keyCodes);
  }

  appendBlanks(count: number): void {
    for (const tag of this.tags) tag.appendWithout(count);
    this.blankCount += count;
    this.blankBelow = this.count += count;
  }

  #slotOf(codes: Int32Array, hash: number): number {
    this.#wantedCodes = codes;
    return this.#ids.slotOf(hash, this.#hasWantedCodes);
  }

  #add(codes: Int32Array, hash: number, slot: number): number {
    if (this.#ids.idAt(slot) >= 0) this.repeatCount++;
    for (let place = 0; place < this.tags.length; place++) this.tags[place].append(codes[place]);
    this.#ids.set(slot, hash, this.count);
    return this.count++;
  }

  /** Absent tags are left out, so a series keeps its hash when the table gains a tag. */
  #hashOf(codes: Int32Array): number {
    let hash = finishHash(0);
    for (let place = 0; place < this.tags.length; place++) {
      if (codes[place] !== NO_VALUE) hash = mixHash(mixHash(hash, place), codes[place]);
    }
    return finishHash(hash);
  }

  readonly #hasWantedCodes = (id: number): boolean => {
    for (let place = 0; place < this.tags.length; place++)
      if (this.tags[place].codeOf(id) !== this.#wantedCodes[place]) return false;
    return true;
  };
}
