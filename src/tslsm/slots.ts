import { sequence } from '../codec/arrays.js';
import { PairTable } from '../codec/pair-table.js';
import { sortRows } from '../model/rows-sort.js';
import type { Rows } from '../model/rows.js';

/** Rows, each with the slot that it falls in. A slot is one series for one step of time. */
export interface Slots {
  /** Of each slot, sorted by series and time. */
  readonly series: Uint32Array;
  readonly times: Float64Array;
  /** The rows as they were given, with the slot's place standing for the series. */
  readonly parts: readonly Rows[];
}

/** Finds slots by hashing, since a view has far fewer of them than rows, and the rows then need no sorting by time. */
export function findSlots(parts: readonly Rows[], resolutionUs: number): Slots {
  const table = new PairTable();
  const numbered = parts.map((rows) => ({ ...rows, series: numberSlots(rows, resolutionUs, table) }));
  const { series, times, columns } = sortRows([
    {
      series: table.ids.subarray(0, table.size),
      times: table.integers.subarray(0, table.size).map((step) => step * resolutionUs),
      columns: [{ field: 0, values: new Float64Array(sequence(table.size)), heap: null, rows: null }],
    },
  ]);
  const places = new Uint32Array(table.size);
  columns[0].values.forEach((number, place) => (places[number] = place));
  for (const part of numbered) renumber(part.series, places);
  return { series, times, parts: numbered };
}

function numberSlots({ series, times }: Rows, resolutionUs: number, table: PairTable): Uint32Array {
  const numbers = new Uint32Array(times.length);
  for (let row = 0; row < times.length; row++)
    numbers[row] = table.intern(series[row], Math.floor(times[row] / resolutionUs));
  return numbers;
}

function renumber(numbers: Uint32Array, places: Uint32Array): void {
  for (let row = 0; row < numbers.length; row++) numbers[row] = places[numbers[row]];
}
