import fc from 'fast-check';
import PackageSketch from 'hyperloglog-lite';
import { describe, expect, test } from 'vitest';
import { ByteReader, ByteWriter } from '../../src/codec/bytes.js';
import { textVector } from '../../src/codec/cells.js';
import { HyperLogLog } from '../../src/sketch/hyperloglog.js';
import { PRECISION_BITS } from '../../src/sketch/registers.js';
import { createState } from '../../src/sketch/kinds.js';
import { Random } from '../support/random.js';

/** `events` are [time, value], the values all numbers or all strings. */
function stateOf(spec, events) {
  const sorted = events.toSorted(([a], [b]) => a - b);
  const values = sorted.map(([, value]) => value);
  const vector = typeof values[0] === 'string' ? textVector(values) : { values: new Float64Array(values), heap: null };
  const state = createState(spec);
  state.add({ ...vector, times: Float64Array.from(sorted, ([time]) => time) }, 0, events.length);
  return state;
}

const ofValues = (spec, values) =>
  stateOf(
    spec,
    values.map((value) => [0, value]),
  );
const quantile = (fraction) => ({ ask: 'quantile', fraction });
const asks = (...names) => names.map((ask) => ({ ask }));
const ascending = (values) => values.toSorted((a, b) => a - b);

function encoded(state) {
  const out = new ByteWriter();
  state.encode(out);
  return out.written();
}

function merged(spec, ...states) {
  const result = createState(spec);
  for (const state of states) result.merge(state);
  return result;
}

const eventsOf = (value, maxLength) =>
  fc.array(fc.tuple(fc.oneof(fc.nat(5), fc.constantFrom(-8.5e15, 8.8e15 + 1)), value), { maxLength, size: 'max' });
const numbers = eventsOf(
  fc.oneof(
    fc.integer({ min: -1e6, max: 1e6 }).map((n) => n / 100),
    fc.constantFrom(0, -0, NaN, 1e-5),
  ),
  120,
);
const strings = eventsOf(fc.string({ maxLength: 4 }), 700);
const QUANTILES = [0, 0.01, 0.5, 0.9, 1].map(quantile);

describe.each([
  ['count', { kind: 'count' }, numbers, asks('count'), []],
  ['stats', { kind: 'stats' }, numbers, asks('count', 'min', 'max'), asks('sum', 'avg')],
  ['moments', { kind: 'moments' }, numbers, [], asks('variance', 'stddev')],
  ['edges of numbers', { kind: 'edges' }, numbers, asks('first', 'last'), []],
  ['edges of strings', { kind: 'edges' }, strings, asks('first', 'last'), []],
  ['log histogram', { kind: 'histogram' }, numbers, [...QUANTILES, ...asks('bars')], []],
  ['fixed histogram', { kind: 'bars', low: -500, upper: 5000, step: 70 }, numbers, [...QUANTILES, ...asks('bars')], []],
  ['distinct of numbers', { kind: 'distinct' }, numbers, asks('distinct'), []],
  ['distinct of strings', { kind: 'distinct' }, strings, asks('distinct'), []],
])('%s', (_, spec, events, exactQuestions, roundedQuestions) => {
  function expectAlike(a, b) {
    for (const question of exactQuestions) expect(a.finish(question)).toEqual(b.finish(question));
    for (const question of roundedQuestions) {
      const [x, y] = [a.finish(question), b.finish(question)];
      expect(x === null).toBe(y === null);
      expect(Math.abs(x - y)).toBeLessThanOrEqual(1e-11 * Math.abs(x) + 1e-11);
    }
  }
  const check = (property) => fc.assert(fc.property(events, events, events, property), { numRuns: 60 });

  test('merges associatively and commutatively, to what adding everything gives', () =>
    check((...parts) => {
      const [a, b, c] = parts.map((part) => stateOf(spec, part));
      const whole = stateOf(spec, parts.flat());
      expectAlike(merged(spec, merged(spec, a, b), c), whole);
      expectAlike(merged(spec, a, merged(spec, b, c)), whole);
      expectAlike(merged(spec, c, b, a), whole);
    }));

  test('is the same after encoding, alone and merged', () =>
    check((...parts) => {
      const decoded = createState(spec);
      parts.forEach((part, index) => {
        const input = new ByteReader(encoded(stateOf(spec, part)));
        decoded.mergeEncoded(input);
        expect(input.position).toBe(input.buffer.length);
        expectAlike(decoded, stateOf(spec, parts.slice(0, index + 1).flat()));
      });
    }));
});

test('a sum keeps what plain addition would lose, also across merges', () => {
  const spec = { kind: 'stats' };
  expect(ofValues(spec, [1e16, 1, -1e16]).finish({ ask: 'sum' })).toBe(1);
  expect(merged(spec, ofValues(spec, [1e16, 1]), ofValues(spec, [1, -1e16])).finish({ ask: 'sum' })).toBe(2);
  expect(ofValues(spec, Array(1_000_000).fill(0.1)).finish({ ask: 'sum' })).toBe(100_000);
});

test('a variance survives a large mean, and that of a constant is zero', () => {
  const spec = { kind: 'moments' };
  const halves = [
    [4, 7],
    [13, 16],
  ].map((half) =>
    ofValues(
      spec,
      half.map((value) => 1e12 + value),
    ),
  );
  expect(merged(spec, ...halves).finish({ ask: 'variance' })).toBe(30);
  expect(merged(spec, ofValues(spec, [0.1, 0.1, 0.1]), ofValues(spec, [0.1])).finish({ ask: 'stddev' })).toBe(0);
});

describe('percentiles', () => {
  const finite = fc
    .double({ noNaN: true, noDefaultInfinity: true })
    .filter((value) => value === 0 || Math.abs(value) > 1e-320);
  const exactOf = (values, percent) => ascending(values)[Math.max(1, Math.ceil((percent * values.length) / 100)) - 1];

  test('are exact up to 128 values', () => {
    fc.assert(
      fc.property(fc.array(finite, { minLength: 1, maxLength: 128, size: 'max' }), fc.nat(100), (values, percent) => {
        expect(ofValues({ kind: 'histogram' }, values).finish(quantile(percent / 100)) + 0).toBe(
          exactOf(values, percent) + 0,
        );
      }),
    );
    expect(
      ofValues(
        { kind: 'histogram' },
        Array.from({ length: 100 }, (_, i) => i + 1),
      ).finish(quantile(0.07)),
    ).toBe(7);
  });

  test('are within 1% beyond that, over the whole range of doubles', () => {
    const values = fc.oneof(
      finite,
      fc.integer().map((n) => n / 7e6),
    );
    fc.assert(
      fc.property(fc.array(values, { minLength: 129, maxLength: 300 }), (many) => {
        const state = ofValues({ kind: 'histogram' }, many);
        for (let percent = 0; percent <= 100; percent += 5) {
          const exact = exactOf(many, percent);
          expect(Math.abs(state.finish(quantile(percent / 100)) - exact)).toBeLessThanOrEqual(0.01 * Math.abs(exact));
        }
      }),
      { numRuns: 60 },
    );
  });

  test('are within 1% at both ends of every bucket of an octave', () => {
    for (let step = 0; step < 2048; step++) {
      const value = 1 + (step >> 1) / 1024 + (step & 1) * (1 / 1024 - 1e-12);
      const median = ofValues({ kind: 'histogram' }, [0, 9, ...Array(130).fill(value)]).finish(quantile(0.5));
      expect(Math.abs(median / value - 1)).toBeLessThan(0.01);
    }
  });

  test('of fixed bars are within half a step, and bars count what falls outside', () => {
    const spec = { kind: 'bars', low: 0, upper: 1, step: 0.1 };
    fc.assert(
      fc.property(
        fc.array(
          fc.nat(999).map((n) => n / 1000),
          { minLength: 1 },
        ),
        fc.nat(100),
        (values, percent) => {
          expect(
            Math.abs(ofValues(spec, values).finish(quantile(percent / 100)) - exactOf(values, percent)),
          ).toBeLessThan(0.0500001);
        },
      ),
    );
    expect(ofValues(spec, [-1, 0.3, 0.39, 1]).finish({ ask: 'bars' })).toEqual([
      { from: null, to: 0, count: 1 },
      { from: 0.3, to: 0.4, count: 2 },
      { from: 1, to: null, count: 1 },
    ]);
  });

  test('of a t-digest are within 1% in rank, in any order of merging and after encoding', () => {
    const spec = { kind: 'tdigest', compression: 100 };
    const random = new Random(3);
    const parts = [0, 1, 2].map((part) => Array.from({ length: 8000 }, () => Math.exp(part + random.gaussian())));
    const [a, b, c] = parts.map((part) => ofValues(spec, part));
    const decoded = createState(spec);
    for (const state of [b, c, a]) decoded.mergeEncoded(new ByteReader(encoded(state)));
    for (const state of [merged(spec, merged(spec, a, b), c), merged(spec, c, merged(spec, b, a)), decoded]) {
      for (const fraction of [0.01, 0.5, 0.9, 0.99]) {
        const answer = state.finish(quantile(fraction));
        expect(Math.abs(parts.flat().filter((value) => value <= answer).length / 24_000 - fraction)).toBeLessThan(0.01);
      }
    }
  });
});

describe('distinct counts', () => {
  const users = (count, prefix = 'u') => Array.from({ length: count }, (_, user) => `${prefix}${user}`);

  test.each([0, 1, 200, 1024])('are exact at %i', (count) => {
    expect(ofValues({ kind: 'distinct' }, [...users(count), ...users(count)]).finish({ ask: 'distinct' })).toBe(count);
  });

  test.each([1100, 10_000, 42_000, 200_000])('are within three standard errors at %i, and unbiased', (count) => {
    const errors = ['a', 'user-', 'é', 'id:', 'x/', 'q'].map(
      (prefix) => ofValues({ kind: 'distinct' }, users(count, prefix)).finish({ ask: 'distinct' }) / count - 1,
    );
    expect(Math.max(...errors.map(Math.abs))).toBeLessThan(0.025);
    expect(Math.abs(errors.reduce((sum, error) => sum + error) / errors.length)).toBeLessThan(0.01);
  });

  test.each([[['', 'a', 'ab', 'abc', 'abcd', 'größer', '漢字']], [users(30_000)], [[0, 1.5, -7, 1e21]]])(
    "have the registers of hyperloglog-lite's (%#)",
    (values) => {
      const theirs = PackageSketch(PRECISION_BITS);
      for (const value of values) theirs.add(PackageSketch.hash(value));
      const ours = ofValues({ kind: 'distinct' }, values);
      expect(Buffer.from(ours.registers()).equals(theirs.output().buckets)).toBe(true);
      const imported = new HyperLogLog();
      imported.mergeRegisters(theirs.output().buckets);
      expect(imported.finish({ ask: 'distinct' })).toBe(ours.finish({ ask: 'distinct' }));
    },
  );
});

describe('large states', () => {
  const decoded = (spec, state) => {
    const [copy, input] = [createState(spec), new ByteReader(encoded(state))];
    copy.mergeEncoded(input);
    expect(input.position).toBe(input.buffer.length);
    return copy;
  };

  test.each([1024, 1025, 1500, 4600, 4900, 60_000])(
    '%i distinct values, at once or few by few, encode alike',
    (count) => {
      const spec = { kind: 'distinct' };
      const texts = Array.from({ length: count }, (_, index) => `u${index}`);
      const whole = ofValues(spec, texts);
      const parts = Array.from({ length: 70 }, (_, part) =>
        ofValues(spec, ['u0', ...texts.filter((_, i) => i % 70 === part)]),
      );
      expect(encoded(merged(spec, ...parts))).toEqual(encoded(whole));
      expect(decoded(spec, whole).registers()).toEqual(whole.registers());
    },
  );

  test('registers merge to the larger of each, in every form', () => {
    const random = new Random(1);
    for (const share of [0, 0.001, 0.03, 0.24, 0.26, 1]) {
      const draw = () =>
        Uint8Array.from({ length: 2 ** PRECISION_BITS }, () =>
          random.chance(share) ? random.between(1, random.pick([7, 65])) : 0,
        );
      const [a, b] = [draw(), draw()];
      const [first, second] = [new HyperLogLog(), new HyperLogLog()];
      first.mergeRegisters(a);
      second.mergeRegisters(b);
      first.mergeEncoded(new ByteReader(encoded(second)));
      expect(first.registers()).toEqual(a.map((rank, register) => Math.max(rank, b[register])));
    }
  });

  test('a histogram keeps small and large counts, and wide gaps, in few bytes', () => {
    const spec = { kind: 'histogram' };
    const counts = new Map([
      [-1e300, 13],
      [-3, 14],
      [5e-324, 15],
      [1, 1],
      [1.05, 70_000],
      [1.15, 2],
      [1.7e308, 300],
    ]);
    const state = ofValues(
      spec,
      [...counts].flatMap(([value, count]) => Array(count).fill(value)),
    );
    expect(
      decoded(spec, state)
        .finish({ ask: 'bars' })
        .map(({ count }) => count),
    ).toEqual([...counts.values()]);
    expect(encoded(state).length).toBeLessThan(80);
  });
});
