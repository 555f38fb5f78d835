import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ByteTable } from '../../src/codec/byte-table.js';
import { ByteReader, ByteWriter, viewOf } from '../../src/codec/bytes.js';
import { cellText, textVector } from '../../src/codec/cells.js';
import { decodeChunk, encodeChunk } from '../../src/codec/chunk.js';
import { encodeIntegers, readIntegerList, writeIntegerList } from '../../src/codec/integers.js';
import { readNumberList, writeNumberList } from '../../src/codec/numbers.js';
import { packColumn } from '../../src/model/rows.js';
import { plainIntegers } from '../support/plain-integers.js';
import { Random } from '../support/random.js';

/** Also checks that the reader stops just where the writer did. */
function roundTrip(write, read) {
  const out = new ByteWriter();
  write(out);
  const input = new ByteReader(out.written().slice());
  const value = read(input);
  expect(input.position).toBe(out.length);
  return { value, bytes: out.length };
}

const bits = (values) => Buffer.from(new Float64Array(values).buffer).toString('hex');

function bitsPerNumber(values) {
  const { value, bytes } = roundTrip((out) => writeNumberList(out, values), readNumberList);
  expect(bits(value)).toBe(bits(values));
  return (8 * bytes) / values.length;
}

/** Long columns, made from a seed since fast-check would take long over each item. */
const column = (itemOf) =>
  fc
    .tuple(
      fc.nat(),
      fc.oneof(
        fc.integer({ min: 1, max: 40 }),
        fc.integer({ min: 4090, max: 4100 }),
        fc.integer({ min: 1, max: 9000 }),
      ),
    )
    .map(([seed, length]) => {
      const random = new Random(seed);
      const next = itemOf(random);
      return Array.from({ length }, next);
    });

test('scalars come back as they were', () => {
  fc.assert(
    fc.property(
      fc.maxSafeNat(),
      fc.maxSafeInteger(),
      fc.oneof(
        fc.double({ noNaN: true }),
        fc.integer().map((n) => n / 1000),
      ),
      (natural, signed, double) => {
        const { value } = roundTrip(
          (out) => [out.varint(natural), out.signed(signed), out.compact(double)],
          (input) => [input.varint(), input.signed(), input.compact()],
        );
        expect(value).toEqual([natural, signed, double]);
      },
    ),
    { numRuns: 3000 },
  );
});

test('integers of every size, unit and skew come back as they were', () => {
  const integers = column((random) => {
    const [maxBits, unit, isWalk] = [random.between(0, 50), random.pick([1, 1, 7, 1000]), random.chance(0.5)];
    const base = random.pick([0, 1.7e15, -(2 ** 52)]);
    const bitsOf = random.pick([
      () => maxBits,
      () => random.below(maxBits + 1),
      () => Math.min(maxBits, Math.floor(-Math.log2(random.next()))),
    ]);
    let level = 0;
    return () => {
      const step = Math.round(((random.next() - 0.5) * 2 ** bitsOf()) / unit) * unit;
      level = isWalk && Math.abs(level + step) < 2 ** 50 ? level + step : step;
      return base + level;
    };
  });
  fc.assert(
    fc.property(
      integers,
      (values) =>
        void expect([...roundTrip((out) => writeIntegerList(out, values), readIntegerList).value]).toEqual(values),
    ),
  );
});

describe('doubles', () => {
  test('whose scale changes along the way take no more than their parts do', () => {
    const random = new Random(1);
    const [coarse, fine] = [1, 10_000].map((scale) =>
      Array.from({ length: 2047 }, () => random.below(1000 * scale) / scale),
    );
    expect(bitsPerNumber([...coarse, ...fine, 0.5])).toBeLessThan(
      (bitsPerNumber(coarse) + bitsPerNumber(fine)) / 2 + 0.1,
    );
  });

  test('come back bit for bit', () => {
    const ODD = [
      -0,
      0,
      Infinity,
      -Infinity,
      5e-324,
      Number.MAX_VALUE,
      0.1 + 0.2,
      2 ** 53,
      -(2 ** 53) + 1,
      2 ** 53 - 1,
      0.29,
    ];
    const mixed = column((random) => {
      const [decimals, oddShare, variety] = [
        random.below(17),
        random.pick([0, 0.01, 0.4, 1]),
        random.pick([3, 100, 1e9]),
      ];
      const shape = random.pick([(x) => Number(x.toFixed(decimals)), Math.fround, (x) => x]);
      return () => (random.chance(oddShare) ? random.pick(ODD) : shape(1000 * Math.sin(random.below(variety))));
    });
    fc.assert(
      fc.property(
        fc.oneof(mixed, fc.array(fc.double({ noNaN: true }), { minLength: 1 })),
        (values) => void bitsPerNumber(values),
      ),
      { numRuns: 400 },
    );
  });

  const random = new Random(1);
  let level = 5000;
  const variety = Array.from({ length: 16 }, () => random.next());
  test.each([
    ['a constant', () => Math.PI, 0.03],
    ['a regular step', (_, row) => 1.7e15 + row * 1e7, 0.06],
    ['a walk of two decimals', () => (level += random.between(-3, 4)) / 100, 3.2],
    [
      'the same with rare long values',
      (_, row) => (row % 500 === 7 ? random.next() : (level += random.between(-3, 4)) / 100),
      3.5,
    ],
    ['sixteen long values', () => random.pick(variety), 4.4],
    ['single precision', () => Math.fround(1 + random.next()), 34],
    ['noise', () => random.gaussian() * 2 ** random.between(-900, 900), 64.1],
  ])('are small where they can be: %s', (_, next, mostBits) => {
    expect(bitsPerNumber(Array.from({ length: 4096 }, next))).toBeLessThan(mostBits);
  });
});

test('strings and their gaps come back as they were', () => {
  const texts = column((random) => {
    const [variety, gapShare, padding] = [
      random.pick([1, 20, 1e9]),
      random.pick([0, 0.3, 1]),
      random.pick(['', 'é', 'a longer text with 漢字 ']),
    ];
    const wide = () => String.fromCharCode(...Array.from({ length: 5 }, () => random.below(2000, 3)));
    const text = random.pick([() => padding + random.below(variety), wide, () => '']);
    return () => (random.chance(gapShare) ? null : text());
  });
  fc.assert(
    fc.property(texts, fc.boolean(), (values, compress) => {
      const packed = packColumn(1, textVector(values));
      const { value } = roundTrip(
        (out) => encodeChunk(out, packed, packed.rows, compress),
        (input) => decodeChunk(input, new Float64Array(values.length)),
      );
      expect(Array.from(value.values, (cell) => (Number.isNaN(cell) ? null : cellText(value.heap, cell)))).toEqual(
        values,
      );
    }),
    { numRuns: 100 },
  );
});

test('a byte table numbers strings as a Map would', () => {
  fc.assert(
    fc.property(
      fc.array(fc.string({ maxLength: 9, unit: fc.constantFrom('a', 'b', '\0') }), { size: 'large' }),
      (texts) => {
        const table = new ByteTable();
        const distinct = [...new Set(texts)];
        const numbers = texts
          .map((text) => Buffer.from(text))
          .map((bytes) => table.intern(bytes, viewOf(bytes), 0, bytes.length));
        expect(numbers).toEqual(texts.map((text) => distinct.indexOf(text)));
        expect(distinct.map((text) => table.textOf(table.findText(text)))).toEqual(distinct);
        expect(table.findText('absent')).toBe(-1);
      },
    ),
  );
});

test('what the kernel writes, its plain twin reads', () => {
  const integers = column((random) => {
    const [spread, unit, drifts] = [2 ** random.below(38), random.pick([1, 3]), random.chance(0.5)];
    let level = random.between(-1e9, 1e9);
    return () =>
      drifts ? (level += unit * Math.round(random.gaussian() * spread)) : level + unit * random.below(spread);
  });
  fc.assert(
    fc.property(integers, (all) => {
      const [values, out] = [new Float64Array(all.slice(0, 4096)), new ByteWriter()];
      encodeIntegers(out, values);
      expect(bits(plainIntegers(new ByteReader(out.written()).blob(), new Float64Array(values.length)))).toBe(
        bits(values),
      );
    }),
  );
});
