import avro from 'avsc';
import { expect, onTestFinished, test } from 'vitest';
import { waitFor } from '../support/processes.js';
import { framed, mockRegistry } from './registry-mock.js';
import { expectNumbers, kafkaSuite, numbered, uniqueName, waitForStatus } from './suite.js';

const second = (at) => `1970-01-01T00:00:0${at}.000Z`;

kafkaSuite('the values of messages', (kafka) => {
  /** A sink that has read these values, or whole messages, to their end. Their timestamp is 6 s. */
  async function drained(messages, options = {}, partitions = 1) {
    const topic = await kafka.createTopic({ partitions, settings: { 'message.timestamp.after.max.ms': 2 ** 52 } });
    const isWhole = (message) => message?.value !== undefined;
    await kafka.send(
      topic,
      messages.map((value) => ({ timestamp: '6000', ...(isWhole(value) ? value : { value }) })),
    );
    const { db, sink } = await kafka.sink(topic, options);
    await waitForStatus(sink, { lag: 0 });
    return { topic, db, sink };
  }

  test("JSON takes the message's timestamp where it has no time, and may hold several records", async () => {
    const values = [
      '{"at":5,"host":"a","user":"u","v":1}',
      null,
      '{\n"host":"b",\n"v":2}',
      '[{"at":7,"v":4},{"at":8,"v":8}]',
    ];
    const { db, sink } = await drained(values, { tags: ['host'], timeField: 'at' });
    expect(await db.rows('select time, host, v from t')).toEqual(
      [
        ['a', 1],
        ['b', 2],
        [null, 4],
        [null, 8],
      ].map((row, i) => [second(5 + i), ...row]),
    );
    expect(sink.status()).toMatchObject({ state: 'running', written: 3, tombstones: 1, deadLetters: 0 });
  });

  test('nested records are renamed, and tagged with the key and headers', async () => {
    const value = '{"meta":{"at":1,"site":"s"},"token":"x","data":{"points":[{"v":1},{"v":2}]}}';
    const { db } = await drained(
      [
        { key: 'k', value, headers: { 'x-env': 'prod', other: 'y' } },
        { key: Buffer.from([0, 255]), value },
      ],
      {
        ...{ records: 'data.points', timeField: 'meta.at', rename: { 'meta.site': 'site', v: 'volts', token: null } },
        ...{ keyTag: 'device', headerTags: { 'x-env': 'env' } },
      },
    );
    expect((await db.rows('show columns from t')).map(([name]) => name).sort()).toEqual([
      'device',
      'env',
      'site',
      'time',
      'volts',
    ]);
    expect(await db.rows('select sum(volts), max(time) from t group by device, env, site')).toEqual([
      ['0x00ff', null, 's', 3, second(1)],
      ['k', 'prod', 's', 3, second(1)],
    ]);
  });

  test('line protocol names its own tables, and the partitions of a backlog share a commit', async () => {
    const values = Array.from({ length: 3000 }, (_, i) => `cpu,h=${i % 3} v=${i} ${i}\nmem v=1 ${i}`);
    const { db } = await drained(values, { format: 'lp', precision: 'ms', table: undefined }, 3);
    expect(await db.rows('select sum(v), max(time) from cpu')).toEqual([[4_498_500, '1970-01-01T00:00:02.999Z']]);
    expect(await db.rows('select count(*) from mem')).toEqual([[3000]]);
    expect(await db.rows('show version')).toEqual([[1]]);
  });

  test('log text is a record a message, and can be searched', async () => {
    const values = ['no time here\nand a second line', '2026-01-05 10:00:00 ERROR boom'];
    const { topic, db } = await drained(values, { format: 'log' });
    expect(await db.rows("select * from t where message has 'second' or message ihas 'error'")).toEqual([
      [second(6), topic, values[0]],
      ['2026-01-05T10:00:00.000Z', topic, values[1]],
    ]);
  });

  const POISON = [
    ['{"n":', 'expected a JSON value'],
    ['{"n":"text"}', '"n" is a number field'],
    ['{"time":"0001-01-01","n":1}', 'is outside the years'],
    ['[{"n":100},{"n":true}]', '"n" is a number field'],
    [Buffer.from([0xff, 0, 1]), 'expected a JSON object'],
  ];
  const poisoned = () =>
    POISON.flatMap(([value], n) => [...numbered(n, n + 1), { key: 'bad', value, headers: { trace: 'a' } }]);

  test('a poison message goes whole, and once, to a table that can be searched', async () => {
    const { topic, db, sink } = await drained(poisoned());
    await sink.stop();
    await kafka.send(topic, [{ value: '{"n":1}', timestamp: String(2 ** 50) }, ...numbered(5, 6)]);
    await kafka.sink(topic, {}, db);
    await expectNumbers(db, [[0, 6]]);
    expect(await db.records('select * from dead_letters order by offset')).toMatchObject([
      ...POISON.map(([value, cause], n) => ({
        ...{ connector: 't', topic, partition: 0, offset: 2 * n + 1, key: 'bad', size: value.length },
        ...(Buffer.isBuffer(value) ? { payload: '/wAB', encoding: 'base64' } : { payload: value, encoding: 'utf8' }),
        cause: expect.stringContaining(cause),
      })),
      { offset: 10, cause: expect.stringContaining("the message's own is outside") },
    ]);
    expect(await db.rows("select offset from dead_letters where payload contains '0001-01'")).toEqual([[5]]);
  });

  test('a poison message is copied to a topic if one is set, which is waited for', async () => {
    const [topic, deadLetterTopic] = [await kafka.createTopic(), uniqueName()];
    await kafka.send(topic, poisoned());
    const { db, sink } = await kafka.sink(topic, { deadLetterTopic });
    await waitForStatus(sink, { state: 'retrying', error: `the dead-letter topic ${deadLetterTopic} does not exist` });
    await kafka.createTopic({ topic: deadLetterTopic });
    await expectNumbers(db, [[0, 5]]);

    const [consumer, copies] = [kafka.client.consumer({ groupId: uniqueName(), maxWaitTimeInMs: 100 }), []];
    onTestFinished(() => consumer.disconnect());
    await consumer.subscribe({ topic: deadLetterTopic, fromBeginning: true });
    await consumer.run({ eachMessage: async ({ message }) => void copies.push(message) });
    await waitFor('the copies', () => copies.length >= POISON.length);
    const texts = copies.map(({ key, value, headers }) =>
      [headers['varve.offset'], headers['varve.topic'], headers.trace, key, value].map(String),
    );
    expect(texts.sort()).toEqual(POISON.map(([value], n) => [2 * n + 1, topic, 'a', 'bad', value].map(String)));
    expect(await kafka.endsOf(deadLetterTopic)).toMatchObject([{ high: '5' }]);
  });

  test('a poison message stops the sink if it is set so, with all before it stored', async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, [
      ...numbered(0, 10),
      { value: '{"n":10,"s":1}' },
      { value: '{"n":11,"s":true}' },
      ...numbered(12, 20),
    ]);
    const { db, sink } = await kafka.sink(topic, { onError: 'stop' });
    const error = expect.stringMatching(/partition 0, offset 11: .*"s" is a number field/);
    await waitForStatus(sink, { state: 'stopped', error, lag: 9 });
    await expectNumbers(db, [[0, 11]]);
    await db.query('alter table t drop column s');
    await db.query('resume connector t');
    await expectNumbers(db, [[0, 20]]);
  });

  const HOST = { type: 'record', name: 'x.Host', fields: [{ name: 'name', type: 'string' }] };
  const readingOf = (host, ...more) => ({
    type: 'record',
    name: 'Reading',
    fields: [
      { name: 'time', type: { type: 'long', logicalType: 'timestamp-millis' } },
      { name: 'host', type: host },
      { name: 'n', type: 'int' },
      ...more,
    ],
  });
  const EXTRA = { name: 'extra', type: ['null', 'double'], default: null };
  const SCHEMAS = {
    '/schemas/ids/1': { schema: readingOf(HOST) },
    '/schemas/ids/2': {
      schema: readingOf('x.Host', EXTRA),
      references: [{ name: 'x.Host', subject: 'a/host', version: 3 }],
    },
    '/subjects/a%2Fhost/versions/3': { schema: HOST },
    '/schemas/ids/3': { schema: { type: 'object' }, schemaType: 'JSON' },
    '/schemas/ids/4': { schema: 'message M {}', schemaType: 'PROTOBUF' },
    '/schemas/ids/5': { schema: 'string' },
  };
  const reading = (n, extra?) => {
    const type = avro.Type.forSchema(extra ? readingOf(HOST, EXTRA) : readingOf(HOST));
    return framed(extra ? 2 : 1, type.toBuffer({ time: 1000 * n, host: { name: 'h' }, n, extra }));
  };

  test("Avro and JSON in a schema registry's framing are read by the schema that each names", async () => {
    const registry = await mockRegistry(SCHEMAS);
    const good = [
      { key: framed(5, [2, 0x6b]), value: reading(0) },
      reading(1, 0.5),
      framed(3, '{"time":2,"n":2}'),
      reading(3),
    ];
    const bad = [framed(4, ''), framed(9, ''), framed(9, ''), reading(4).subarray(0, -1), '{"n":5}'];
    const { db } = await drained([...good, ...bad], {
      format: 'avro',
      schemaRegistry: registry.settings,
      keyTag: 'key',
    });
    expect(await db.rows('select time, key, `host.name`, n, extra from t')).toEqual([
      [second(0), 'k', 'h', 0, null],
      [second(1), null, 'h', 1, 0.5],
      [second(2), null, null, 2, null],
      [second(3), null, 'h', 3, null],
    ]);
    const causes = [
      'is PROTOBUF',
      'is not in the registry',
      'is not in the registry',
      'ends too soon',
      'does not start with',
    ];
    expect((await db.rows('select cause from dead_letters order by offset')).flat()).toEqual(
      causes.map((cause) => expect.stringContaining(cause)),
    );
    expect(registry.requests).toBe(7);
  });

  test('framed JSON needs no registry', async () => {
    const { db } = await drained([framed(3, '{"n":0}'), '{"n":1}', reading(2)]);
    await expectNumbers(db, [[0, 2]]);
    expect(await db.rows('select cause from dead_letters')).toEqual([[expect.stringContaining('set schemaRegistry')]]);
  });

  test('a registry that is down, or refuses the password, is waited for and condemns no message', async () => {
    const [registry, topic] = [await mockRegistry(SCHEMAS), await kafka.createTopic()];
    await kafka.send(
      topic,
      [0, 1, 2].map((n) => ({ value: reading(n) })),
    );
    const refused = await kafka.sink(topic, {
      format: 'avro',
      schemaRegistry: { ...registry.settings, password: 'wrong-horse' },
    });
    await waitForStatus(refused.sink, {
      error: expect.stringMatching(/answered 401 .* check its username and password$/),
      lag: 3,
    });
    expect(refused.db.warnings.join()).not.toContain('horse');
    registry.isDown = true;
    const { db, sink } = await kafka.sink(topic, { format: 'avro', schemaRegistry: registry.settings });
    await waitForStatus(sink, { state: 'retrying', error: expect.stringContaining('answered 503') });
    registry.isDown = false;
    await expectNumbers(db, [[0, 3]]);
  });
});
