import { fromUtf8 } from '../../src/codec/bytes.js';
import { cellText } from '../../src/codec/cells.js';
import { decode } from '../../src/formats/decode.js';
import { forEachTag } from '../../src/model/batch-filter.js';

/** Decodes a body into plain records, in the order they were written. */
export function decodePlain(body, options) {
  const { batch } = decode({
    body: new Uint8Array(Buffer.from(body)),
    options: { nowUs: 42, ...options },
    wantsDigest: false,
  });
  const rows = batch.tables.flatMap(
    ({ table, tags, fields, keys, rows: { series, times, columns }, records, lines }) => {
      const tagSets = [];
      forEachTag(
        keys,
        (key, tag, start, end) => tagSets[key].push([tags[tag].name, fromUtf8(keys, start, end)]),
        () => tagSets.push([]),
      );
      const fieldSets = Array.from(times, () => []);
      for (const { field, values, heap, rows: listed } of columns) {
        const { name, type } = fields[field];
        values.forEach((value, index) =>
          fieldSets[listed ? listed[index] : index].push([
            name,
            heap ? cellText(heap, value) : type === 'boolean' ? value === 1 : value,
          ]),
        );
      }
      return Array.from(times, (time, row) => ({
        table,
        time,
        tags: Object.fromEntries(tagSets[series[row]]),
        fields: Object.fromEntries(fieldSets[row]),
        record: records[row],
        line: lines[row],
      }));
    },
  );
  return {
    ...batch,
    rows: rows.sort((a, b) => a.record - b.record),
    errors: batch.errors.map(({ message }) => message),
  };
}

/** A text with a few bytes replaced, dropped or added, mostly ones that mean something to a parser. */
export function mutated(random, text, alphabet) {
  const characters = [...text];
  for (let edits = random.between(1, 3); edits > 0; edits--) {
    characters.splice(
      random.below(characters.length + 1),
      random.below(2),
      ...(random.chance(0.7) ? [random.pick([...alphabet])] : []),
    );
  }
  return characters.join('');
}
