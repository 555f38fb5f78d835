import { lowerBound } from '../codec/arrays.js';
import { ByteReader, ByteWriter } from '../codec/bytes.js';
import { radixOrder } from '../codec/sorting.js';

/** Small enough to freeze in the middle of a commit, and to scan while it is still mutable. */
export const SEGMENT_SERIES = 4096;

/** One tag of 4,096 consecutive series, frozen. A code names a value; series are counted from the segment's first. */
export class TagSegment {
  /** The codes in use, ascending. */
  readonly #codes: Uint32Array;
  /** Each series' code, as a place in `#codes`. */
  readonly #places: Uint8Array | Uint16Array;
  /** For each code its series, as varints of the gaps between them. Each list is read without the others. */
  readonly #postings: Uint8Array;
  readonly #postingEnds: Uint16Array;

  constructor(codeBySeries: Uint32Array) {
    const codes: number[] = [];
    const ends: number[] = [];
    const places = new Uint16Array(codeBySeries.length);
    const postings = new ByteWriter();
    let previous = 0;
    const order = radixOrder(codeBySeries);
    for (let rank = 0; rank < order.length; rank++) {
      const series = order[rank];
      if (rank === 0 || codeBySeries[series] !== codes[codes.length - 1]) {
        codes.push(codeBySeries[series]);
        previous = 0;
      }
      postings.varint(series - previous);
      previous = series;
      places[series] = codes.length - 1;
      ends[codes.length - 1] = postings.length;
    }
    this.#codes = new Uint32Array(codes);
    this.#places = codes.length <= 256 ? new Uint8Array(places) : places;
    this.#postings = postings.written().slice();
    this.#postingEnds = new Uint16Array(ends);
  }

  get sizeBytes(): number {
    return this.#codes.byteLength + this.#places.byteLength + this.#postings.length + this.#postingEnds.byteLength;
  }

  codeOf(series: number): number {
    return this.#codes[this.#places[series]];
  }

  /** Sets `marks[series]` for every series whose code is among `wanted`, which ascends. */
  mark(wanted: readonly number[], marks: Uint8Array): void {
    const codes = this.#codes;
    if (wanted.length < codes.length) {
      for (const code of wanted) {
        const place = lowerBound(codes, code);
        if (codes[place] === code) this.#markList(place, marks);
      }
    } else {
      codes.forEach((code, place) => wanted[lowerBound(wanted, code)] === code && this.#markList(place, marks));
    }
  }

  #markList(place: number, marks: Uint8Array): void {
    const input = new ByteReader(this.#postings, place === 0 ? 0 : this.#postingEnds[place - 1]);
    for (let series = 0; input.position < this.#postingEnds[place];) marks[(series += input.varint())] = 1;
  }
}
