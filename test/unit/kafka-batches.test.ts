import { gzipSync } from 'node:zlib';
import { Encoder } from '@toondepauw/node-zstd';
import { compressFrameSync } from 'lz4-napi';
import { compressSync } from 'snappy';
import { describe, expect, test } from 'vitest';
import { Cursor } from '../../connectors/kafka/cursor.js';
import { Load } from '../../connectors/kafka/load.js';
import { PartitionReader } from '../../connectors/kafka/partition-reader.js';
import { batchesOf } from '../../connectors/kafka/wire/batches.js';
import { expand } from '../../connectors/kafka/wire/compression.js';
import { LIMITS } from '../../src/model/limits.js';
import { Random } from '../support/random.js';
import { encodeBatch } from '../support/record-batch.js';
import { SEED } from '../support/seed.js';

/** As clients other than Java's write them. */
const CODECS = {
  gzip: [1, (bytes) => gzipSync(bytes, { level: 1 })],
  snappy: [2, compressSync],
  lz4: [3, compressFrameSync],
  zstd: [4, (bytes) => new Encoder(1).encodeSync(bytes)],
};

const batchOf = (first, count, codec?) => {
  const records = Array.from({ length: count }, (_, i) => ({ offset: first + i, value: `value ${first + i}` }));
  return encodeBatch({ first, last: first + count - 1, records }, codec);
};

async function read(batches, { from = 0, shareBytes = Infinity } = {}) {
  const reader = new PartitionReader(new Cursor({ name: 's' }, undefined, from), batchesOf(Buffer.concat(batches), []));
  const load = new Load('t');
  while (!reader.isDone) await reader.readInto(load, shareBytes);
  return { load, next: reader.cursor.offset, failure: reader.failure };
}

describe.each(Object.entries(CODECS))('%s', (_, [number, compress]) => {
  test('is read from any offset, a share at a time', async () => {
    const { load, next } = await read(
      [0, 50].map((first) => batchOf(first, 50, [number, compress])),
      { from: 7, shareBytes: 300 },
    );
    expect(load.offsets.map((_, index) => String(load.value(index)))).toEqual(
      Array.from({ length: 93 }, (_, i) => `value ${7 + i}`),
    );
    const duplicates = load.parts.reduce((sum, { skipped }) => sum + skipped.duplicates, 0);
    expect([next, duplicates, load.parts.length > 10]).toEqual([100, 7, true]);
  });

  test('that a producer has mangled never blocks the batches after it', async () => {
    const random = new Random(SEED);
    let poisoned = 0;
    for (let run = 0; run < 100; run++) {
      const mangle = (bytes) => {
        const mangled = Buffer.from(compress(bytes));
        mangled[random.below(mangled.length)] = random.below(256);
        return mangled.subarray(0, random.chance(0.3) ? random.below(mangled.length) : undefined);
      };
      const { load, next } = await read([batchOf(0, 20, [number, mangle]), batchOf(20, 1)]);
      expect([next, String(load.value(load.count - 1))]).toEqual([21, 'value 20']);
      poisoned += load.poison.size;
    }
    expect(poisoned).toBeGreaterThan(20);
  });

  test('is refused past the limit', async () => {
    await expect(expand(number, compress(Buffer.alloc(LIMITS.kafkaBatchBytes + 1)))).rejects.toThrow(
      'may expand to more than',
    );
  });
});

test('reading stops before a batch that fails its checksum, to be fetched again', async () => {
  const damaged = batchOf(5, 5);
  damaged[70] ^= 1;
  expect(await read([batchOf(0, 5), damaged])).toMatchObject({
    next: 5,
    failure: 'the batch at offset 5 is damaged: it fails its checksum',
  });
});
