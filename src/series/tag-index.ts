import { lowerBound, sumOf, withRoom } from '../codec/arrays.js';
import { ByteTable } from '../codec/byte-table.js';
import { viewOf } from '../codec/bytes.js';
import { SEGMENT_SERIES, TagSegment } from './tag-segment.js';

/** The code of the empty value, which is what a series without the tag has. */
export const NO_VALUE = 0;

let emptySegment: TagSegment | undefined;

/** One tag of a table: its values, each series' value, and each value's series. Only ever appended to. */
export class TagIndex {
  /** A value's code is its number here. */
  readonly values = new ByteTable();
  readonly #frozen: TagSegment[] = [];
  /** The codes of the newest series, until there are enough to freeze. */
  #recent = new Uint32Array(4);
  #recentCount = 0;

  /** `earlierSeries` came before the tag did, and so have no value for it. */
  constructor(earlierSeries: number) {
    const nothing = new Uint8Array(0);
    this.values.intern(nothing, viewOf(nothing), 0, 0);
    this.appendWithout(earlierSeries);
  }

  get sizeBytes(): number {
    return (
      this.values.sizeBytes +
      this.#recent.byteLength +
      sumOf(this.#frozen, (segment) => (segment === emptySegment ? 0 : segment.sizeBytes))
    );
  }

  append(code: number): void {
    this.#recent = withRoom(this.#recent, this.#recentCount + 1);
    this.#recent[this.#recentCount++] = code;
    if (this.#recentCount < SEGMENT_SERIES) return;
    this.#frozen.push(new TagSegment(this.#recent));
    this.#recentCount = 0;
  }

  /** Adds series that have no value. Whole segments of those take no memory. */
  appendWithout(count: number): void {
    for (let left = count; left > 0;) {
      const isWhole = this.#recentCount === 0 && left >= SEGMENT_SERIES;
      if (isWhole) this.#frozen.push((emptySegment ??= new TagSegment(new Uint32Array(SEGMENT_SERIES))));
      else this.append(NO_VALUE);
      left -= isWhole ? SEGMENT_SERIES : 1;
    }
  }

  codeOf(series: number): number {
    const segment = (series / SEGMENT_SERIES) | 0;
    const within = series % SEGMENT_SERIES;
    return segment < this.#frozen.length ? this.#frozen[segment].codeOf(within) : this.#recent[within];
  }

  /** A mark for each of the first `seriesCount` series: 1 if its code is among `codes`, which ascend. */
  select(codes: readonly number[], seriesCount: number): Uint8Array {
    const marks = new Uint8Array(seriesCount);
    this.#frozen.forEach((segment, index) => segment.mark(codes, marks.subarray(index * SEGMENT_SERIES)));
    for (let series = this.#frozen.length * SEGMENT_SERIES; series < seriesCount; series++) {
      const code = this.codeOf(series);
      if (codes[lowerBound(codes, code)] === code) marks[series] = 1;
    }
    return marks;
  }
}
