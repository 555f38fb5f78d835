import { setTimeout as sleep } from 'node:timers/promises';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/server/config.js';
import { freeAddress } from '../support/kafka.js';
import { ROOT } from '../support/paths.js';
import { runToEnd, waitFor } from '../support/processes.js';
import { Random } from '../support/random.js';
import { SEED } from '../support/seed.js';
import { openSim } from '../support/sim.js';
import { testServer } from '../support/temporary.js';
import { expectNumbers, kafkaSuite, numbered, uniqueName, waitForStatus } from './suite.js';

kafkaSuite('what happens around a sink', (kafka) => {
  test('kill -9 at random moments counts each message and each dead letter once', async () => {
    const random = new Random(SEED);
    const topic = await kafka.createTopic({ partitions: 3 });
    const start = kafka.server(topic, {}, { memtableBytes: 200_000 });
    let produced = 0;
    const sendMore = () => kafka.send(topic, [...numbered(produced, (produced += 1000)), { value: '{"n":' }]);
    for (let life = 0; life < 5; life++) {
      const server = await start();
      const killed = waitFor('progress', async () => (await server.health()).connectors[0].written > 0)
        .then(() => sleep(random.below(600)))
        .then(() => server.stop('SIGKILL'));
      while (server.isRunning && produced < 1e6) await sendMore();
      expect(await killed).toBe('SIGKILL');
    }
    await sendMore();
    const server = await start();
    await expectNumbers(server, [[0, produced]]);
    await waitFor('the end', async () => (await server.health()).connectors[0].lag === 0);
    expect(await server.rows('select count(*) from dead_letters')).toEqual([[produced / 1000]]);
    expect(await server.stop()).toBe(0);
  });

  test('a full disk holds the sink up, and leaves no gap', async () => {
    const topic = await kafka.createTopic({ partitions: 2 });
    await kafka.send(topic, numbered(0, 100));
    const { db, sink } = await kafka.sink(topic);
    await expectNumbers(db, [[0, 100]]);
    db.disk.capacityBytes = db.disk.usedBytes + 50;
    for (let from = 100; from < 1000; from += 100) await kafka.send(topic, numbered(from, from + 100));
    await waitForStatus(sink, { state: 'retrying', error: expect.stringContaining('ENOSPC'), lag: 900 });
    await expectNumbers(db, [[0, 100]]);
    db.disk.capacityBytes = Infinity;
    await expectNumbers(db, [[0, 1000]]);
    await waitForStatus(sink, { state: 'running', written: 1000, lag: 0 });
    expect(db.warnings).toEqual([expect.stringContaining('ENOSPC'), 'kafka t: all is well again']);
  });

  test('rebalances in mid-ingest change nothing', async () => {
    const topic = await kafka.createTopic({ partitions: 4 });
    const { db, sink } = await kafka.sink(topic, { group: topic });
    let [produced, isProducing] = [0, true];
    const producing = (async () => {
      for (; isProducing; await sleep(20)) await kafka.send(topic, numbered(produced, (produced += 100)));
    })();
    for (let round = 0; round < 2; round++) {
      const stranger = kafka.client.consumer({ groupId: topic, maxWaitTimeInMs: 100, heartbeatInterval: 300 });
      onTestFinished(() => stranger.disconnect());
      await stranger.subscribe({ topic });
      await stranger.run({ eachBatch: async () => {} });
      await waitForStatus(sink, { warning: expect.stringContaining('is shared with "kafkajs"') });
      await stranger.disconnect();
      await waitForStatus(sink, { warning: undefined });
    }
    isProducing = false;
    await producing;
    await expectNumbers(db, [[0, produced]]);
  });

  test('two servers in one group warn loudly, and each holds all the data', async () => {
    const topic = await kafka.createTopic({ partitions: 4 });
    const pair = [await kafka.sink(topic, { group: topic }), await kafka.sink(topic, { group: topic })];
    for (const { sink } of pair)
      await waitForStatus(sink, { warning: expect.stringContaining('Give each its own group') });
    await kafka.send(topic, numbered(0, 1000));
    for (const { db } of pair) {
      await expectNumbers(db, [[0, 1000]]);
      expect(db.warnings).toEqual([expect.stringMatching(/WARNING: the group ".*" is shared with "varve-\w+" at /)]);
    }
  });

  test("the group's offsets, moved ahead, moved back or deleted, decide nothing", async () => {
    const topic = await kafka.createTopic();
    const db = await openSim();
    const moveTo = (offset) =>
      kafka.admin.setOffsets({ groupId: topic, topic, partitions: [{ partition: 0, offset }] });
    const committed = async () =>
      (await kafka.admin.fetchOffsets({ groupId: topic, topics: [topic] }))[0].partitions[0].offset;
    let total = 0;
    for (const meddle of [
      () => moveTo('100'),
      () => moveTo('200'),
      () => moveTo('0'),
      () => kafka.admin.deleteGroups([topic]),
    ]) {
      await kafka.send(topic, numbered(total, (total += 100)));
      await waitFor('the group to be changed', () => meddle().then(() => true));
      const { sink } = await kafka.sink(topic, { group: topic }, db);
      await expectNumbers(db, [[0, total]]);
      await waitFor('the commit for lag monitors', async () => (await committed()) === String(total));
      expect(sink.status()).toMatchObject({ written: 100, duplicates: 0 });
      await sink.stop();
    }
  });

  test('added partitions, and new topics that match the pattern, are read from their start', async () => {
    const stem = uniqueName();
    const { db, sink } = await kafka.sink(undefined, { topicPattern: `${stem}-\\d` });
    await waitForStatus(sink, { state: 'retrying', error: expect.stringContaining('no topic matches') });
    const [first, other] = [
      await kafka.createTopic({ topic: `${stem}-1` }),
      await kafka.createTopic({ topic: `${stem}-1x` }),
    ];
    await kafka.send(other, numbered(0, 7));
    await kafka.send(first, numbered(0, 100));
    await expectNumbers(db, [[0, 100]]);
    await kafka.admin.createPartitions({ topicPartitions: [{ topic: first, count: 3 }] });
    await waitFor('the partitions', async () => (await kafka.endsOf(first)).length === 3);
    await kafka.send(await kafka.createTopic({ topic: `${stem}-2` }), numbered(100, 200));
    await kafka.send(first, numbered(200, 300, { partition: 2 }));
    await expectNumbers(db, [[0, 300]]);
    expect(sink.status().partitions.map(({ offset }) => offset)).toEqual([99, null, 99, 99]);
  });

  test('a wrong broker or topic gives one line, while queries go on and the sink keeps trying', async () => {
    const [address, topic] = [await freeAddress(), uniqueName()];
    const { db, sink: lost } = await kafka.sink(topic, { name: 'lost', brokers: address });
    const { sink: early } = await kafka.sink(topic, { name: 'early' }, db);
    for (const sink of [lost, early]) await waitForStatus(sink, { state: 'retrying' });
    // Long enough for several more tries.
    await sleep(1000);
    expect(db.warnings.toSorted()).toEqual([
      `kafka early: topic ${topic} does not exist; trying again`,
      `kafka lost: cannot reach ${address} (ECONNREFUSED); trying again`,
    ]);
    expect(await db.records('show connectors')).toMatchObject([
      { connector: 'early', state: 'retrying' },
      { connector: 'lost', state: 'retrying', topic: null, lag: null, error: `cannot reach ${address} (ECONNREFUSED)` },
    ]);
    await kafka.send(await kafka.createTopic({ topic }), numbered(0, 10));
    await expectNumbers(db, [[0, 10]]);
  });

  test('a pause outlasts a restart, and its lag shows in TQL and /metrics', async () => {
    const topic = await kafka.createTopic({ partitions: 2 });
    const start = kafka.server(topic, { name: 'a "b"' });
    await kafka.send(topic, [...numbered(0, 10, { partition: 0 }), { partition: 0, value: 'junk' }]);
    let server = await start();
    await expectNumbers(server, [[0, 10]]);
    const metrics = async () => (await (await fetch(`${server.url}/metrics`)).text()).split('\n');
    const labels = (partition) => `{connector="a \\"b\\"",topic="${topic}",partition="${partition}"}`;
    expect(await metrics()).toEqual(
      expect.arrayContaining([
        'varve_connector_state{connector="a \\"b\\"",state="running"} 1',
        '# TYPE varve_connector_written_total counter',
        `varve_connector_written_total${labels(0)} 10`,
        `varve_connector_dead_letters_total${labels(0)} 1`,
        `varve_connector_duplicates_total${labels(0)} 0`,
      ]),
    );
    expect((await server.health()).connectors[0].rate).toBeGreaterThan(0);
    await expect(server.rows('pause connector ab')).rejects.toThrow('connector "ab"');
    await server.rows('pause connector `a "b"`');
    await kafka.send(topic, numbered(10, 30, { partition: 1 }));
    await server.stop('SIGKILL');

    server = await start();
    await expect.poll(metrics, { timeout: 30_000 }).toContain(`varve_connector_lag${labels(1)} 20`);
    expect((await server.rows('show connectors')).map((row) => row.slice(1, 6))).toEqual([
      ['paused', topic, 0, 10, 0],
      ['paused', topic, 1, null, 20],
    ]);
    await expectNumbers(server, [[0, 10]]);
    await server.rows(`resume connector 'a "b"'`);
    await expectNumbers(server, [[0, 30]]);
  });

  test('the example runs, and its config file is valid', async () => {
    const env = { ...process.env, KAFKA_BROKERS: kafka.broker.brokers.join(), KAFKA_TOPIC: uniqueName() };
    const { code, stdout, stderr } = await runToEnd(process.execPath, ['examples/kafka/pipeline.js'], {
      cwd: ROOT,
      env,
    });
    expect(code, stderr).toBe(0);
    expect(stdout.match(/│ 3000 +│/g)).toHaveLength(3);
    expect(stdout).toContain('expected a JSON value');
    expect((await loadConfig(`${ROOT}/examples/kafka/varve.yaml`)).connectors).toMatchObject([{ keyTag: 'host' }]);
  });

  test('two flags are enough for a first try', async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbered(0, 10));
    const server = await testServer(undefined, [
      '--kafka-brokers',
      kafka.broker.brokers.join(),
      '--kafka-topic',
      topic,
    ]);
    await expectNumbers(server, [[0, 10]], `\`${topic}\``);
    expect([await server.stop(), server.stderr]).toEqual([0, '']);
  });
});
