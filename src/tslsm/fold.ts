import { packCell } from '../codec/cells.js';
import { RowsBuilder } from '../model/rows-builder.js';
import { gather } from '../model/rows-take.js';
import { rowCount, type Rows } from '../model/rows.js';
import { ROWS_FIELD, statesByField, type TableSchema } from '../model/schema.js';
import { floorTo } from '../model/time.js';
import { createState } from '../sketch/kinds.js';
import { encodeSlot } from '../sketch/slot.js';
import { samplesFeed } from './feed.js';

/**
 * Turns sorted rows, raw or already folded, into one row for each series and slot, whose columns hold states. A field
 * costs only what it holds, however many rows lack it.
 */
export function foldRows(rows: Rows, table: TableSchema, areFolded: boolean): Rows {
  const { series, times } = rows;
  const folded = new RowsBuilder();
  const slotOfRow = new Uint32Array(rowCount(rows));
  for (let row = 0, start = NaN; row < slotOfRow.length; row++) {
    const opensSlot = floorTo(times[row], table.resolutionUs) !== start || series[row] !== series[row - 1];
    if (opensSlot) folded.addRow(series[row], (start = floorTo(times[row], table.resolutionUs)));
    slotOfRow[row] = folded.count - 1;
  }

  const specsByField = statesByField(table);
  const implied = areFolded ? [] : [{ field: ROWS_FIELD, values: times, heap: null, rows: null }];
  for (const { field, values, heap, rows: listed } of [...implied, ...rows.columns]) {
    const specs = specsByField.get(field);
    if (!specs) continue;
    const samples = { values, heap, times: listed ? gather(times, listed) : times };
    const feeds = specs.map((spec) => samplesFeed(samples, spec, areFolded));
    const slotOf = (index: number): number => slotOfRow[listed ? listed[index] : index];
    const column = folded.column(field, true);
    for (let from = 0, to = 0; from < values.length; from = to) {
      while (to < values.length && slotOf(to) === slotOf(from)) to++;
      const states = specs.map(createState);
      states.forEach((state, index) => feeds[index](state, from, to));
      const start = column.heap.length;
      encodeSlot(column.heap, specs, states);
      column.push(slotOf(from), packCell(start, column.heap.length - start));
    }
  }
  return folded.build();
}
