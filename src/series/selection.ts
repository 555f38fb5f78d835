import { lowerBound } from '../codec/arrays.js';
import { indexesWhere } from '../model/rows-take.js';

/** Some series of a table: their ids, ascending. */
export type Selection = Uint32Array;

export const selectionOf = (marks: Uint8Array): Selection => indexesWhere(marks.length, (id) => marks[id] === 1);

/** Splits `selection` into the series that are in `others`, which ascends, and those that are not. */
export function splitSelection(selection: Selection, others: ArrayLike<number>): [Selection, Selection] {
  const inside = new Uint32Array(selection.length);
  const outside = new Uint32Array(selection.length);
  let insideCount = 0;
  for (let i = 0, place = 0; i < selection.length; i++) {
    const id = selection[i];
    if (others[place] < id) place = others[place + 1] >= id ? place + 1 : lowerBound(others, id, place);
    if (others[place] === id) inside[insideCount++] = id;
    else outside[i - insideCount] = id;
  }
  return [inside.subarray(0, insideCount), outside.subarray(0, selection.length - insideCount)];
}
