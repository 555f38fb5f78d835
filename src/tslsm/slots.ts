import { extremes, sequence, sumOf } from '../codec/arrays.js';
import { PairTable } from '../codec/pair-table.js';
import { invert } from '../codec/sorting.js';
import { seriesSpan, sortRows } from '../model/rows-sort.js';
import { indexesWhere } from '../model/rows-take.js';
import { rowCount, type Rows } from '../model/rows.js';

/** Rows, each with the slot that it falls in. A slot is one series for one step of time. */
export interface Slots {
  /** Of each slot, sorted by series and time. */
  readonly series: Uint32Array;
  readonly times: Float64Array;
  /** The rows as they were given, with the slot's place standing for the series. */
  readonly parts: readonly Rows[];
}

/** A grid of every series by every step is used if it has no more places than this for each row. */
const GRID_PLACES_PER_ROW = 2;

/** Finds slots without sorting the rows by time, since a view has far fewer of them than rows. */
export function findSlots(parts: readonly Rows[], resolutionUs: number): Slots {
  const bounds = parts.map(({ times }) => extremes(times));
  const firstStep = Math.floor(bounds.reduce((time, { min }) => Math.min(time, min), Infinity) / resolutionUs);
  const steps =
    Math.floor(bounds.reduce((time, { max }) => Math.max(time, max), -Infinity) / resolutionUs) - firstStep + 1;
  const places = steps * seriesSpan(parts);
  return places > 0 && places <= GRID_PLACES_PER_ROW * sumOf(parts, rowCount)
    ? findInGrid(parts, { resolutionUs, firstStep, steps }, places)
    : findByHash(parts, resolutionUs);
}

interface Grid {
  readonly resolutionUs: number;
  readonly firstStep: number;
  readonly steps: number;
}

function findInGrid(parts: readonly Rows[], grid: Grid, placeCount: number): Slots {
  const slotAt = new Uint32Array(placeCount);
  const numbered = parts.map((rows) => ({ ...rows, series: markPlaces(rows, grid, slotAt) }));
  const used = indexesWhere(placeCount, (place) => slotAt[place] !== 0);
  invert(used, slotAt);
  for (const part of numbered) renumber(part.series, slotAt);
  return {
    series: used.map((place) => place / grid.steps),
    times: new Float64Array(used).map((place) => (grid.firstStep + (place % grid.steps)) * grid.resolutionUs),
    parts: numbered,
  };
}

function markPlaces({ series, times }: Rows, grid: Grid, marks: Uint32Array): Uint32Array {
  const places = new Uint32Array(times.length);
  const { resolutionUs, firstStep, steps } = grid;
  for (let row = 0; row < times.length; row++) {
    places[row] = series[row] * steps + (Math.floor(times[row] / resolutionUs) - firstStep);
    marks[places[row]] = 1;
  }
  return places;
}

function findByHash(parts: readonly Rows[], resolutionUs: number): Slots {
  const table = new PairTable();
  const numbered = parts.map((rows) => ({ ...rows, series: numberSlots(rows, resolutionUs, table) }));
  const { series, times, columns } = sortRows([
    {
      series: table.ids.subarray(0, table.size),
      times: table.integers.subarray(0, table.size).map((step) => step * resolutionUs),
      columns: [{ field: 0, values: new Float64Array(sequence(table.size)), heap: null, rows: null }],
    },
  ]);
  const places = invert(new Uint32Array(columns[0].values), new Uint32Array(table.size));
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
