import { withRoom } from '../codec/arrays.js';

/** A bit for each series id. */
export class IdSet {
  #words = new Int32Array(1);

  add(id: number): void {
    if (id >>> 5 >= this.#words.length) this.#words = withRoom(this.#words, (id >>> 5) + 1);
    this.#words[id >>> 5] |= 1 << id;
  }

  addAll(ids: ArrayLike<number>): void {
    for (let place = 0; place < ids.length; place++) this.add(ids[place]);
  }

  has(id: number): boolean {
    return id >>> 5 < this.#words.length && (this.#words[id >>> 5] & (1 << id)) !== 0;
  }
}
