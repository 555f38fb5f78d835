import { sequence, withRoom } from '../codec/arrays.js';
import { finishHash, mixHash, spreadSlots } from '../codec/byte-table.js';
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
  const table = new SlotTable(resolutionUs);
  const numbered = parts.map((rows) => ({ ...rows, series: table.numbersOf(rows) }));
  const { series, times, places } = table.sorted();
  for (const part of numbered) renumber(part.series, places);
  return { series, times, parts: numbered };
}

function renumber(numbers: Uint32Array, places: Uint32Array): void {
  for (let row = 0; row < numbers.length; row++) numbers[row] = places[numbers[row]];
}

/** Numbers slots as they appear. */
class SlotTable {
  readonly #resolutionUs: number;
  #count = 0;
  #series = new Uint32Array(16);
  #steps = new Float64Array(16);
  #hashes = new Int32Array(16);
  /** A slot's number plus one, or zero if free. */
  #places = new Int32Array(32);

  constructor(resolutionUs: number) {
    this.#resolutionUs = resolutionUs;
  }

  numbersOf({ series, times }: Rows): Uint32Array {
    const numbers = new Uint32Array(times.length);
    const resolutionUs = this.#resolutionUs;
    for (let row = 0; row < times.length; row++)
      numbers[row] = this.#numberOf(series[row], Math.floor(times[row] / resolutionUs));
    return numbers;
  }

  /** `places` gives each slot's place by its number. */
  sorted(): { series: Uint32Array; times: Float64Array; places: Uint32Array } {
    const count = this.#count;
    const { series, times, columns } = sortRows([
      {
        series: this.#series.subarray(0, count),
        times: this.#steps.subarray(0, count).map((step) => step * this.#resolutionUs),
        columns: [{ field: 0, values: new Float64Array(sequence(count)), heap: null, rows: null }],
      },
    ]);
    const places = new Uint32Array(count);
    columns[0].values.forEach((number, place) => (places[number] = place));
    return { series, times, places };
  }

  #numberOf(series: number, step: number): number {
    const hash = mixHash(finishHash(series), step | 0);
    const mask = this.#places.length - 1;
    for (let place = hash & mask; ; place = (place + 1) & mask) {
      const number = this.#places[place] - 1;
      if (number < 0) return this.#add(series, step, hash, place);
      if (this.#steps[number] === step && this.#series[number] === series) return number;
    }
  }

  #add(series: number, step: number, hash: number, place: number): number {
    const number = this.#count++;
    (this.#series = withRoom(this.#series, this.#count))[number] = series;
    (this.#steps = withRoom(this.#steps, this.#count))[number] = step;
    (this.#hashes = withRoom(this.#hashes, this.#count))[number] = hash;
    this.#places[place] = number + 1;
    if (2 * this.#count > this.#places.length)
      this.#places = spreadSlots(this.#hashes, this.#count, 2 * this.#places.length);
    return number;
  }
}
