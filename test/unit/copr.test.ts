import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { textVector } from '../../src/codec/cells.js';
import { decodePostings, encodePostings } from '../../src/copr/interpolative.js';
import { MutableSketch } from '../../src/copr/mutable-sketch.js';
import { openSketch } from '../../src/copr/sketch-reader.js';
import { SketchWriter } from '../../src/copr/sketch-writer.js';
import { needleTokens, tokenizeValues } from '../../src/copr/tokenizer.js';
import { plainTokens } from '../support/plain-tokens.js';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';

function tokensOf(text) {
  const tokens = new Set();
  const { values, heap } = textVector([text]);
  tokenizeValues(values, heap, (some) => some.forEach((token) => tokens.add(token)));
  return tokens;
}

describe('tokens', () => {
  const text = fc.string({ unit: fc.constantFrom(...'aBc019..:_-/@ ${äÖ漢😀'), maxLength: 30, size: 'max' });

  test('are as many as the rules give, and two texts share just those that the rules say', () => {
    const shared = (a, b) => [...a].filter((token) => b.has(token)).length;
    fc.assert(
      fc.property(text, text, (a, b) => {
        expect(tokensOf(a).size).toBe(plainTokens(a).size);
        expect(shared(tokensOf(a), tokensOf(b + a))).toBe(shared(plainTokens(a), plainTokens(b + a)));
      }),
      { numRuns: 2000 },
    );
  });

  test('of a needle are among those of any text around it', () => {
    fc.assert(
      fc.property(text, text, text, (before, needle, after) => {
        const has = (value, edge) => needleTokens(needle, edge, edge).every(Set.prototype.has, tokensOf(value));
        expect([
          has(before + needle + after, 'open'),
          has(`${before}-${needle}.${after}`, 'word'),
          has(needle, 'value'),
        ]).toEqual([true, true, true]);
      }),
      { numRuns: 1000 },
    );
  });
});

test('posting lists come back as they were, and a run costs next to nothing', () => {
  const postings = fc
    .constantFrom(5, 300, 2 ** 24 - 1)
    .chain((max) => fc.uniqueArray(fc.nat(max), { minLength: 1, size: 'large' }));
  fc.assert(
    fc.property(
      postings,
      (list) => void expect(decodePostings(encodePostings(list.sort((a, b) => a - b)))).toEqual(list),
    ),
  );
  expect(encodePostings(Array.from({ length: 5000 }, (_, posting) => posting)).length).toBeLessThanOrEqual(4);
});

/** Batches of tokens, many of which always come together, and what a Map makes of them. */
function randomBatches(random) {
  const [batches, topics] = [random.pick([1, 40, 700]), random.pick([3, 300])];
  const expected = new Map();
  const tokensByBatch = Array.from({ length: batches }, (_, posting) => {
    const together = Array.from({ length: 20 }, () => random.below(topics, 2)).flatMap((topic) =>
      [1, 2, 3].map((member) => (topic * 4 + member) * 0x10001),
    );
    const tokens = [...together, ...Array.from({ length: 30 }, () => 1 + random.below(2 ** 32 - 1))];
    for (const token of new Set(tokens)) expected.set(token, [...(expected.get(token) ?? []), posting]);
    return tokens;
  });
  return { tokensByBatch, expected };
}

describe.each(seeds(8))('seed %i', (seed) => {
  const random = new Random(seed);
  const { tokensByBatch, expected } = randomBatches(random);

  function built(capBytes) {
    const writer = new SketchWriter(capBytes);
    tokensByBatch.forEach((tokens, posting) => {
      const sketch = writer.next();
      for (const token of tokens) sketch.add(token, posting);
    });
    return writer.finish();
  }

  test('the mutable sketch equals a Map, and keeps each list once', () => {
    const sketch = new MutableSketch();
    tokensByBatch.forEach((tokens, posting) => tokens.forEach((token) => sketch.add(token, posting)));
    expect(new Map([...expected.keys()].map((token) => [token, sketch.find(token).read()]))).toEqual(expected);
    expect(sketch.listCount).toBe(new Set([...expected.values()].filter(({ length }) => length > 1).map(String)).size);
    expect(sketch.find(4)).toBeNull();
  });

  test('the immutable sketch equals it too, in small reads, and turns other tokens away', async () => {
    const bytes = built(Infinity);
    let bytesRead = 0;
    const sketch = await openSketch(
      async (offset, length) => ((bytesRead += length), bytes.subarray(offset, offset + length)),
    );
    const found = new Map();
    for (const token of expected.keys()) found.set(token, await (await sketch.find(token)).read());
    expect(found).toEqual(expected);
    bytesRead = 0;
    let falseHits = 0;
    for (let token = 1; token <= 10_000; token++) if (await sketch.find(token * 4 * 0x10001)) falseHits++;
    expect(falseHits).toBeLessThan(12);
    expect(bytesRead / 10_000).toBeLessThan(400);
  });

  test('spilling changes not a byte', () => {
    expect(Buffer.from(built(20_000)).equals(built(Infinity))).toBe(true);
  });
});
