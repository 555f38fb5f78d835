import type { FillMethod } from '../ast.js';
import type { Type } from '../expression/compiled.js';
import type { Value } from '../result.js';

/** Replaces the nulls at `place` in one group's rows, which are in time order and have their time first. */
export function fillColumn(rows: readonly Value[][], place: number, type: Type, method: FillMethod): void {
  if (method === 'none' || method === 'null' || (method !== 'previous' && type !== 'number')) return;
  let known = -1;
  rows.forEach((row, index) => {
    if (row[place] === null) {
      if (typeof method === 'number') row[place] = method;
      else if (method === 'previous' && known >= 0) row[place] = rows[known][place];
      return;
    }
    if (method === 'linear' && known >= 0) {
      const [fromTime, fromValue] = [rows[known][0] as number, rows[known][place] as number];
      const [span, rise] = [(row[0] as number) - fromTime, (row[place] as number) - fromValue];
      for (let gap = known + 1; gap < index; gap++) {
        rows[gap][place] = fromValue + (rise * ((rows[gap][0] as number) - fromTime)) / span;
      }
    }
    known = index;
  });
}
