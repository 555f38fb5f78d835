import fc from 'fast-check';
import { expect, test } from 'vitest';
import { joinBytes } from '../../src/codec/bytes.js';
import { cellText, textVector } from '../../src/codec/cells.js';
import { pack, unpack } from '../../src/model/packing.js';
import { concatRows } from '../../src/model/rows-builder.js';
import { sortRows } from '../../src/model/rows-sort.js';
import { takeRows } from '../../src/model/rows-take.js';
import { packColumn, sliceRows, spreadColumn } from '../../src/model/rows.js';

// The plain twin of a set of rows is an array of [series, time, number, string].
const plainRows = fc.constantFrom(0, 2, 1000).chain((freq) => {
  const optional = (values) => (freq === 0 ? values : fc.option(values, { freq }));
  const series = fc.oneof(fc.nat(3), fc.constantFrom(5000, 20_000_000));
  return fc.array(fc.tuple(series, fc.nat(50), optional(fc.integer()), optional(fc.string({ maxLength: 9 }))), {
    size: 'medium',
  });
});

const toRows = (plain) => ({
  series: Uint32Array.from(plain, ([series]) => series),
  times: Float64Array.from(plain, ([, time]) => time),
  columns: [
    packColumn(1, { values: Float64Array.from(plain, (row) => row[2] ?? NaN), heap: null }),
    packColumn(2, textVector(plain.map((row) => row[3]))),
  ].filter(({ values }) => values.length > 0),
});

function toPlain({ series, times, columns }) {
  const vectors = [1, 2].map((id) =>
    spreadColumn(
      columns.find(({ field }) => field === id),
      times.length,
    ),
  );
  const valueOf = ({ values, heap }, row) =>
    Number.isNaN(values[row]) ? null : heap ? cellText(heap, values[row]) : values[row];
  return Array.from(times, (time, row) => [series[row], time, ...vectors.map((vector) => valueOf(vector, row))]);
}

/** Rows that have been through a slice and a take, as those of a real write have. */
const handled = fc.tuple(plainRows, fc.nat(3), fc.func(fc.boolean())).chain(([plain, skipped, keeps]) => {
  const sliced = plain.slice(skipped);
  const indexes = [...sliced.keys()].filter((row) => keeps(row) || sliced[row][2] !== null);
  return fc.shuffledSubarray(indexes).map((order) => ({
    plain: order.map((row) => sliced[row]),
    rows: takeRows(sliceRows(toRows(plain), Math.min(skipped, plain.length), plain.length), new Uint32Array(order)),
  }));
});

test('joining, sorting and packing rows agree with their plain twins', () => {
  fc.assert(
    fc.property(fc.array(handled, { minLength: 1, maxLength: 6 }), (parts) => {
      const plain = parts.flatMap((part) => part.plain);
      const rows = parts.map((part) => part.rows);
      expect(toPlain(concatRows(rows))).toEqual(plain);
      expect(toPlain(sortRows(rows))).toEqual(plain.toSorted((a, b) => a[0] - b[0] || a[1] - b[1]));
      expect(toPlain(unpack(joinBytes(pack(concatRows(rows)))))).toEqual(plain);
    }),
    { numRuns: 500 },
  );
});

test('a column that lists all its rows keeps its places when dense and sparse ones follow', () => {
  const listsAll = takeRows(
    toRows([
      [0, 0, null, null],
      [0, 1, 1, null],
    ]),
    Uint32Array.of(1),
  );
  const joined = concatRows([
    listsAll,
    toRows([[0, 2, 2, null]]),
    toRows([
      [0, 3, null, null],
      [0, 4, 4, null],
    ]),
  ]);
  expect(toPlain(joined).map((row) => row[2])).toEqual([1, 2, null, 4]);
});
