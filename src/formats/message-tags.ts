import { ByteWriter, toUtf8 } from '../codec/bytes.js';
import { filterBatch, forEachTag } from '../model/batch-filter.js';
import type { Batch, TableBatch } from '../model/batch.js';
import type { MessageTags } from './options.js';

/** Gives each row the tags of its message. A tag that the row has itself stays as it is. */
export const withMessageTags = (batch: Batch, given: MessageTags): Batch => ({
  ...batch,
  tables: batch.tables.map((table) => tagged(table, given)),
});

function tagged(batch: TableBatch, { names, sets, setOf }: MessageTags): TableBatch {
  const tags = [...batch.tags];
  const places = names.map((name) => {
    const place = tags.findIndex((tag) => tag.name === name);
    return place >= 0 ? place : tags.push({ name, at: { line: 1, column: 1 }, record: -1 }) - 1;
  });
  const ownTags: Map<number, Uint8Array>[] = [];
  forEachTag(
    batch.keys,
    (key, tag, start, end) => ownTags[key].set(tag, batch.keys.subarray(start, end)),
    () => ownTags.push(new Map()),
  );

  const keys = new ByteWriter();
  const keysByPair = new Map<number, number>();
  const series = batch.rows.series.map((own, row) => {
    const set = setOf[batch.records[row]];
    const pair = own * sets.length + set;
    const known = keysByPair.get(pair);
    if (known !== undefined) return known;
    const all = new Map(ownTags[own]);
    sets[set].forEach(
      (value, index) => value === '' || all.has(places[index]) || all.set(places[index], toUtf8(value)),
    );
    keys.varint(all.size);
    for (const [tag, value] of all) {
      keys.varint(tag);
      keys.blob(value);
    }
    return keysByPair.set(pair, keysByPair.size).size - 1;
  });
  // The filter leaves out a name for which no message had a value.
  return filterBatch({ ...batch, tags, keys: keys.written(), rows: { ...batch.rows, series } }, () => true);
}
