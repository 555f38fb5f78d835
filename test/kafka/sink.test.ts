import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { canHaveBroker, kafkaClient, startBroker } from '../support/kafka.js';
import { waitFor } from '../support/processes.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

const isPossible = canHaveBroker();
if (!isPossible && process.env.CI)
  throw new Error('The Kafka suite needs Java and Maven, or KAFKA_BROKERS, and may not be skipped under CI.');
if (!isPossible) console.warn('Skipping the Kafka suite: install Java 17 and Maven, or set KAFKA_BROKERS.');

describe.skipIf(!isPossible)('the Kafka sink', () => {
  let broker, admin, producer;

  beforeAll(async () => {
    broker = await startBroker();
    const client = kafkaClient(broker.brokers);
    [admin, producer] = [
      client.admin(),
      client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
    ];
    await Promise.all([admin.connect(), producer.connect()]);
  });

  afterAll(async () => {
    await Promise.all([admin?.disconnect(), producer?.disconnect()]);
    await broker?.stop();
  });

  async function createTopic(topic, numPartitions) {
    await admin.createTopics({ topics: [{ topic, numPartitions }], waitForLeaders: false });
    await waitFor('the topic', () => admin.fetchTopicOffsets(topic));
  }

  /** A new topic's name, and a way to start a server that consumes it into a folder that stays. */
  function pipeline(connector, settings = {}) {
    const [topic, folder] = [`varve-test-${randomUUID()}`, temporaryFolder()];
    const connectors = [
      { type: 'kafka', brokers: broker.brokers, topics: [topic], group: topic, sessionTimeoutMs: 6000, ...connector },
    ];
    writeFileSync(join(folder, 'varve.json'), JSON.stringify({ connectors, settings }));
    return { topic, start: () => testServer(join(folder, 'data'), ['--config', join(folder, 'varve.json')]) };
  }

  const countOf = async (server, table = 't') => (await server.rows(`select count(*) from ${table}`))[0][0];
  const numbered = (from, to) =>
    Array.from({ length: to - from }, (_, i) => ({
      key: `k${i}`,
      value: JSON.stringify({ time: 1e9 + (((from + i) * 7919) % 1e5), n: from + i }),
    }));

  test('stores JSON, with the Kafka timestamp where a message has no time, and steps over bad messages', async () => {
    const { topic, start } = pipeline({ table: 't', tags: ['host'], timeField: 'at' });
    // The server is up, and says what is wrong, before the topic exists.
    const server = await start();
    await waitFor('a complaint', async () => (await server.health()).connectors[0].state === 'retrying');
    await createTopic(topic, 1);
    const values = [
      '{"at":5,"host":"a","user":"u","v":1}',
      '{"v":',
      null,
      '{"v":"text"}',
      '{\n"host":"b",\n"v":2}',
      '[{"at":7,"v":4},{"at":8,"v":8}]',
    ];
    await producer.send({ topic, messages: values.map((value) => ({ value, timestamp: '6000' })) });
    await waitFor('the rows', async () => (await countOf(server)) === 4);
    expect(await server.rows('select time, host, v from t')).toEqual(
      [
        ['a', 1],
        ['b', 2],
        [null, 4],
        [null, 8],
      ].map((row, i) => [`1970-01-01T00:00:0${5 + i}.000Z`, ...row]),
    );
    expect((await server.health()).connectors).toMatchObject([{ state: 'running', written: 4, rejected: 2 }]);
    expect(server.stderr).toMatch(/skipped in partition 0 at offset 1: .*\n.*at offset 3: .*"v" is a number field/);
    expect((await server.rows('show sources'))[0][1]).toBe(5);
    expect(await server.stop()).toBe(0);
  });

  test('stores line protocol, several lines a message, from gzipped batches', async () => {
    const { topic, start } = pipeline({ format: 'lp', precision: 'ms' });
    await createTopic(topic, 2);
    const messages = Array.from({ length: 3000 }, (_, i) => ({ value: `cpu,h=${i % 3} v=${i} ${i}\nmem v=1 ${i}` }));
    await producer.send({ topic, messages, compression: kafkajs.CompressionTypes.GZIP });
    const server = await start();
    await waitFor('the rows', async () => (await countOf(server, 'mem')) === 3000);
    expect(await server.rows('select sum(v), max(time) from cpu')).toEqual([[4_498_500, '1970-01-01T00:00:02.999Z']]);
  });

  test('stores log text, a record a message, where it can be searched', async () => {
    const { topic, start } = pipeline({ format: 'log', table: 't' });
    await createTopic(topic, 1);
    const values = ['no time here\nand a second line', '2026-01-05 10:00:00 ERROR boom'];
    await producer.send({ topic, messages: values.map((value) => ({ value, timestamp: '6000' })) });
    const server = await start();
    await waitFor('the rows', async () => (await countOf(server)) === 2);
    expect(await server.rows("select * from t where message has 'second' or message ihas 'error'")).toEqual([
      ['1970-01-01T00:00:06.000Z', topic, values[0]],
      ['2026-01-05T10:00:00.000Z', topic, values[1]],
    ]);
  });

  test("resumes from its own offsets, whatever the group's say", async () => {
    const { topic, start } = pipeline({ table: 't' });
    await createTopic(topic, 1);
    let total = 0;
    for (const earliest of [true, false, true]) {
      await producer.send({ topic, messages: numbered(total, (total += 100)) });
      await waitFor('the group to be moved', () =>
        admin
          .setOffsets({ groupId: topic, topic, partitions: [{ partition: 0, offset: earliest ? '0' : String(total) }] })
          .then(() => true),
      );
      const server = await start();
      await waitFor('the rows', async () => (await countOf(server)) >= total);
      expect((await server.health()).connectors).toMatchObject([{ written: 100, duplicates: 0 }]);
      await waitFor(
        'the courtesy commit',
        async () =>
          (await admin.fetchOffsets({ groupId: topic, topics: [topic] }))[0].partitions[0].offset === String(total),
      );
      await server.stop();
    }
  });

  test('counts each message once through kill -9 in mid-ingest', async () => {
    const { topic, start } = pipeline({ table: 't' }, { memtableBytes: 200_000 });
    await createTopic(topic, 3);
    let produced = 0;
    for (let life = 0; life < 3; life++) {
      const server = await start();
      await waitFor('the group', async () => (await server.health()).connectors[0].state === 'running');
      const killed = waitFor('progress', async () => (await server.health()).connectors[0].written > 20_000).then(() =>
        server.stop('SIGKILL'),
      );
      while (server.isRunning && produced < 1e6)
        await producer.send({ topic, messages: numbered(produced, (produced += 1000)) });
      expect(await killed).toBe('SIGKILL');
    }
    await producer.send({ topic, messages: numbered(produced, (produced += 1000)) });
    const server = await start();
    await waitFor('the backlog', async () => (await countOf(server)) >= produced);
    expect(await server.rows('select count(*), sum(n) from t')).toEqual([[produced, (produced * (produced - 1)) / 2]]);
  });
});
