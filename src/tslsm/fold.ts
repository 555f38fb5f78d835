import { extremes, lowerBound } from '../codec/arrays.js';
import { packCell } from '../codec/cells.js';
import { RowsBuilder } from '../model/rows-builder.js';
import { rowCount, type Rows } from '../model/rows.js';
import { ROWS_FIELD, statesByField, type TableSchema } from '../model/schema.js';
import { floorTo } from '../model/time.js';
import { createState } from '../sketch/kinds.js';
import { encodeSlot } from '../sketch/slot.js';
import { MemoryBlock } from './block.js';
import { leafFeed } from './feed.js';

/** Turns sorted rows, raw or already folded, into one row for each series and slot, whose columns hold states. */
export function foldRows(rows: Rows, table: TableSchema, areFolded: boolean): Rows {
  const { min, max } = extremes(rows.times);
  const block = new MemoryBlock(rows, { minTime: min, maxTime: max }, areFolded);
  const folded = new RowsBuilder();
  const slotEnds: number[] = [];
  for (let run = 0, from = 0; from < rowCount(rows); from = slotEnds[slotEnds.length - 1]) {
    if (from === block.runs.ends[run]) run++;
    const start = floorTo(rows.times[from], table.resolutionUs);
    folded.addRow(rows.series[from], start);
    slotEnds.push(lowerBound(rows.times, start + table.resolutionUs, from, block.runs.ends[run]));
  }

  for (const [field, specs] of statesByField(table)) {
    if (field !== ROWS_FIELD && !rows.columns.some((column) => column.field === field)) continue;
    const { values } = block.column(field);
    const feeds = specs.map((spec) => leafFeed(block, { field, spec }));
    const column = folded.column(field, true);
    slotEnds.forEach((to, slot) => {
      let from = slot === 0 ? 0 : slotEnds[slot - 1];
      while (from < to && Number.isNaN(values[from])) from++;
      if (from === to) return;
      const states = specs.map(createState);
      states.forEach((state, index) => feeds[index](state, from, to));
      const start = column.heap.length;
      encodeSlot(column.heap, specs, states);
      column.push(slot, packCell(start, column.heap.length - start));
    });
  }
  return folded.build();
}
