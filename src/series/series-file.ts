/**
 * A series file holds, for any number of tables, the series in a range of ids, by column. Its body is, for each table:
 *
 *   table id | first series | series count | tag count | for each tag: its values (strings, one a series)
 */
import { ByteReader, ByteWriter, viewOf } from '../codec/bytes.js';
import { cellEnd, cellStart, packCell } from '../codec/cells.js';
import { decodeStrings, encodeStrings } from '../codec/strings.js';
import { corruptFile } from '../model/errors.js';
import { seal, unseal } from '../model/sealed-file.js';
import type { SeriesIndex } from './series-index.js';
import { SEGMENT_SERIES } from './tag-segment.js';

/** Series [from, to) of a table. */
export interface SeriesRange {
  readonly table: number;
  readonly from: number;
  readonly to: number;
}

/** Works a segment's worth at a time and calls `pause` between them, since it runs on the thread that commits. */
export async function encodeSeriesFile(
  ranges: readonly (SeriesRange & { readonly index: SeriesIndex })[],
  pause: () => Promise<void>,
): Promise<Uint8Array> {
  const out = new ByteWriter();
  for (const { table, from, to, index } of ranges) {
    for (let first = from; first < to; first += SEGMENT_SERIES) {
      if (first > from) await pause();
      const cells = new Float64Array(Math.min(SEGMENT_SERIES, to - first));
      for (const number of [table, first, cells.length, index.tags.length]) out.varint(number);
      for (const tag of index.tags) {
        for (let i = 0; i < cells.length; i++) {
          const code = tag.codeOf(first + i);
          cells[i] = packCell(tag.values.offsetOf(code), tag.values.offsetOf(code + 1) - tag.values.offsetOf(code));
        }
        encodeStrings(out, cells, tag.values.heap(), true);
      }
    }
  }
  return seal('VRVS', out.written());
}

/** Appends the file's series to their tables' indexes. Those of a table with no index, a dropped one, are passed over. */
export function loadSeriesFile(
  bytes: Uint8Array,
  path: string,
  indexOf: (table: number) => SeriesIndex | undefined,
): void {
  const input = new ByteReader(unseal('VRVS', bytes, path));
  while (input.position < input.buffer.length) {
    const [table, first, count, tagCount] = [input.varint(), input.varint(), input.varint(), input.varint()];
    const index = indexOf(table);
    if (index && index.count !== first) throw corruptFile(path, 'its series do not follow on from the earlier ones');
    const columns = Array.from({ length: tagCount }, (_, place) => {
      const cells = new Float64Array(count);
      const heap = decodeStrings(input, cells);
      const view = viewOf(heap);
      const values = index?.tag(place).values;
      return cells.map((cell) => values?.intern(heap, view, cellStart(cell), cellEnd(cell)) ?? 0);
    });
    if (!index) continue;
    const codes = new Int32Array(index.tags.length);
    for (let i = 0; i < count; i++) {
      for (let place = 0; place < tagCount; place++) codes[place] = columns[place][i];
      index.idOf(codes, true);
    }
  }
}
