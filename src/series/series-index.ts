import { sumOf, withRoom } from '../codec/arrays.js';
import { finishHash, mixHash, spreadSlots } from '../codec/byte-table.js';
import { ByteReader } from '../codec/bytes.js';
import { LIMITS } from '../model/limits.js';
import { NO_VALUE, TagIndex } from './tag-index.js';

const keyCodes = new Int32Array(LIMITS.tagsPerTable);

/**
 * The series of one table, numbered 0, 1, 2… as they appear. A series is stored only as the codes of its tag values,
 * and is found by a hash of those. Only ever appended to, so a count of series is all a snapshot needs.
 */
export class SeriesIndex {
  count = 0;
  /** In the order of the schema's tags. A tag that no series has had yet may be missing from the end. */
  readonly tags: TagIndex[] = [];
  #hashes = new Int32Array(4);
  /** A series' id plus one, or zero if free. */
  #slots = new Int32Array(8);

  get sizeBytes(): number {
    return this.#hashes.byteLength + this.#slots.byteLength + sumOf(this.tags, (tag) => tag.sizeBytes);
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
    const mask = this.#slots.length - 1;
    let slot = hash & mask;
    for (; this.#slots[slot] !== 0; slot = (slot + 1) & mask) {
      const id = this.#slots[slot] - 1;
      if (this.#hashes[id] === hash && this.#hasCodes(id, codes)) return id;
    }
    if (!adds) return -1;

    const id = this.count++;
    for (let place = 0; place < this.tags.length; place++) this.tags[place].append(codes[place]);
    this.#hashes = withRoom(this.#hashes, this.count);
    this.#hashes[id] = hash;
    this.#slots[slot] = id + 1;
    if (this.count * 2 > this.#slots.length)
      this.#slots = spreadSlots(this.#hashes, this.count, this.#slots.length * 2);
    return id;
  }

  /** Absent tags are left out, so a series keeps its hash when the table gains a tag. */
  #hashOf(codes: Int32Array): number {
    let hash = finishHash(0);
    for (let place = 0; place < this.tags.length; place++) {
      if (codes[place] !== NO_VALUE) hash = mixHash(mixHash(hash, place), codes[place]);
    }
    return finishHash(hash);
  }

  #hasCodes(id: number, codes: Int32Array): boolean {
    for (let place = 0; place < this.tags.length; place++)
      if (this.tags[place].codeOf(id) !== codes[place]) return false;
    return true;
  }
}
