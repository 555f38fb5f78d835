/** A message fares the same whether it comes alone or in a backlog. */
import { expect, test } from 'vitest';
import { kafkaConfig } from '../../connectors/kafka/config.js';
import { startSink } from '../../connectors/kafka/start.js';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';
import { SimKafka } from '../support/sim-kafka.js';
import { openSim } from '../support/sim.js';

/** Each of `batches` is stored before the next is produced. */
async function stored(batches, { connector = {}, settings = {}, setUp = 'show tables' } = {}) {
  const [db, kafka] = [await openSim(undefined, settings), new SimKafka(new Random(1), 1)];
  await db.query(setUp);
  const sink = startSink(
    kafkaConfig.parse({ brokers: 'a:1', topics: 'events', table: 't', ...connector }),
    db.database,
    kafka.connect,
  );
  const [log] = kafka.logs;
  for (const batch of batches) {
    log.append(batch.map((value) => ({ key: '7', value: typeof value === 'string' ? value : JSON.stringify(value) })));
    await expect.poll(() => sink.status().partitions[0]?.offset, { interval: 1, timeout: 60_000 }).toBe(log.end - 1);
  }
  const orNone = (tql) => db.records(tql).catch(() => []);
  const result = {
    columns: (await orNone('show columns from t')).map((column) => Object.values(column).join(' ')).sort(),
    rows: await orNone('select * from t'),
    dead: (await orNone('select offset from dead_letters order by offset')).map(({ offset }) => offset),
    warnings: db.warnings.filter((warning) => !warning.includes('go to the table')),
  };
  await db.close();
  return result;
}

async function expectAlike(messages, options?) {
  const together = await stored([messages], options);
  expect(together, JSON.stringify(messages).slice(0, 2000)).toEqual(
    await stored(
      messages.map((message) => [message]),
      options,
    ),
  );
  return together;
}

const wide = (count) => Object.fromEntries(Array.from({ length: count }, (_, key) => [`k${key}`, 1]));
const manySeries = Array.from({ length: 20 }, (_, h) => ({ h: `h${h}`, v: 1 }));

test.each([
  [
    "gives a type to no other's field",
    [{ a: 1 }, { a: 'x', v: 'oops' }, { a: 2, v: 1 }],
    [1],
    { connector: { tags: [] } },
  ],
  ['takes no room for fields', [{ v: 1 }, wide(4100), { w: 2 }], [1]],
  ['takes no room for names', [wide(17_000), { v: 1 }, { v: 2 }], [0], { setUp: 'create table t (v number)' }],
  ['takes no room for series', [{ v: 1 }, manySeries, { h: 'good', v: 1 }], [1], { settings: { maxSeries: 10 } }],
  ['does not make a table one for logs', ['ERROR {"message":"boom"', { host: 'a', v: 1 }], [0]],
])('a bad message %s', async (_, messages, dead, options?) => {
  expect(await expectAlike(messages, options)).toMatchObject({
    dead,
    rows: { length: messages.length - 1 },
    warnings: [],
  });
});

test('a number for a key that has become a tag, or that is the key tag, is a tag', async () => {
  const { rows } = await expectAlike(
    [
      { id: 1, v: 0 },
      { host: 'a', v: 1 },
      { host: 5, v: 2 },
    ],
    { connector: { keyTag: 'id' } },
  );
  expect(rows.map(({ id, host, v }) => [v, id, host]).sort()).toEqual([
    [0, '1', null],
    [1, '7', 'a'],
    [2, '7', '5'],
  ]);
});

test('a load that was decoded before its table was made is decoded again', async () => {
  // Three loads' worth, and only the very first message shows that they are log lines.
  const pad = 'x'.repeat(4000);
  const { rows, dead, warnings } = await stored([
    [{ msg: 'first' }, ...Array.from({ length: 4000 }, (_, n) => ({ pad, more: pad.slice(3000), msg: `${n}` }))],
  ]);
  expect([rows.filter(({ message }) => message).length, dead, warnings]).toEqual([4001, [], []]);
});

test("a decoder's warning is logged once", async () => {
  const { warnings } = await stored([['{"v":9007199254740993}'], ['{"v":9007199254740995}']]);
  expect(warnings).toEqual([expect.stringMatching(/topic events, in a message's line 1: the integer .* was rounded/)]);
});

test.each(seeds(10))('messages of clashing types fare alike, seed %i', async (seed) => {
  const random = new Random(seed);
  let time = 0;
  const row = () => ({
    time: ++time,
    ...Object.fromEntries(random.some([...'abcdefgh'], 0.3).map((key) => [key, random.pick([1, 1, 'x', 'y', true])])),
  });
  const messages = Array.from({ length: 25 }, () =>
    random.chance(0.1) ? '{"a":' : random.chance(0.8) ? row() : [row(), row()],
  );
  const { rows, dead } = await expectAlike(messages, { connector: { tags: random.pick([undefined, ['a']]) } });
  expect(Math.min(rows.length, dead.length)).toBeGreaterThan(0);
});
