import { expect, onTestFinished, test } from 'vitest';
import { metricsText } from '../../src/server/metrics.js';
import { waitFor } from '../support/processes.js';
import { expectNumbers, kafkaSuite, numbered, uniqueName, waitForStatus } from './suite.js';

kafkaSuite('what happens to a topic', (kafka) => {
  const expire = (topic, offset) =>
    kafka.admin.deleteTopicRecords({ topic, partitions: [{ partition: 0, offset: String(offset) }] });

  test('one that is made again is a new source, though it has grown past the stored offset', async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbered(0, 100));
    const { db, sink } = await kafka.sink(topic);
    await expectNumbers(db, [[0, 100]]);
    await sink.stop();
    await kafka.recreateTopic(topic);
    await kafka.send(topic, numbered(100, 400));
    await kafka.sink(topic, {}, db);
    await expectNumbers(db, [[0, 400]]);
    expect(db.warnings).toEqual([
      `kafka t: topic ${topic} was deleted and made again; reading the new one from its start`,
    ]);

    // And under a sink that is running.
    await kafka.recreateTopic(topic);
    await kafka.send(topic, numbered(400, 1000));
    await expectNumbers(db, [[0, 1000]]);
    expect((await db.records('show sources')).map(({ offset }) => offset).sort()).toEqual([299, 599, 99]);
  });

  test('one that feeds two tables is two sources, and two connectors to one table are one', async () => {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbered(0, 100));
    const { db } = await kafka.sink(topic, { group: topic });
    await expectNumbers(db, [[0, 100]]);
    await kafka.sink(topic, { group: topic, table: 'u' }, db);
    await kafka.sink(topic, { group: topic, table: 'u' }, db);
    for (let from = 100; from < 1000; from += 100) await kafka.send(topic, numbered(from, from + 100));
    for (const table of ['t', 'u']) await expectNumbers(db, [[0, 1000]], table);
    expect((await db.records('show sources')).map(({ offset }) => offset)).toEqual([999, 999]);
    expect(db.warnings.join()).not.toContain('WARNING');
  });

  async function withExpired(options) {
    const topic = await kafka.createTopic();
    await kafka.send(topic, numbered(0, 100));
    // What expired before the sink first came was never its to miss.
    await expire(topic, 10);
    const { db, sink } = await kafka.sink(topic, options);
    await expectNumbers(db, [[10, 100]]);
    await sink.pause();
    await kafka.send(topic, numbered(100, 2000));
    await expire(topic, 1500);
    await sink.resume();
    return {
      topic,
      db,
      sink,
      loss: `${topic} partition 0: missed 1,400 records, since offsets 100 to 1499 expired before they were read`,
    };
  }

  test('expired offsets are counted in the log, the status and a metric, and reading goes on from the earliest', async () => {
    const { topic, db, sink, loss } = await withExpired();
    await expectNumbers(db, [
      [10, 100],
      [1500, 2000],
    ]);
    expect(db.warnings).toEqual([`kafka t: ${loss}; going on from the earliest, 1500`]);
    await sink.stop();
    await waitForStatus((await kafka.sink(topic, {}, db)).sink, { state: 'running', missed: 1400, lag: 0 });
    expect(await db.records('show connectors')).toMatchObject([{ missed: 1400 }]);
    expect(metricsText(db.database)).toMatch(/^varve_connector_missed_total\{.*\} 1400$/m);
  });

  test('expired offsets stop the sink if it is set so', async () => {
    const { db, sink, loss } = await withExpired({ onExpired: 'stop' });
    await waitForStatus(sink, { state: 'stopped', missed: 1400, error: expect.stringContaining(loss) });
    expect(db.warnings).toEqual([expect.stringContaining(loss)]);
    await expectNumbers(db, [[10, 100]]);
  });

  test('a compacted one is read across its gaps, and its tombstones are counted', async () => {
    const settings = { 'cleanup.policy': 'compact', 'segment.ms': 1, 'min.cleanable.dirty.ratio': 0 };
    const topic = await kafka.createTopic({ settings });
    const rekeyed = (from, to, firstKey) =>
      numbered(from, to).map((message, i) => ({ ...message, key: `k${firstKey + i}` }));
    await kafka.send(topic, numbered(0, 100));
    await kafka.send(topic, rekeyed(100, 120, 10));
    await kafka.send(topic, rekeyed(120, 130, 90));
    await kafka.send(topic, [
      { key: 'k0', value: null },
      { key: 'k1', value: null },
    ]);
    const ranges = [
      [2, 10],
      [30, 90],
      [100, 130],
    ];
    // The cleaner leaves the newest segment alone, so each try starts another.
    const db = await waitFor('the log to be compacted', async () => {
      await kafka.send(topic, [{ key: uniqueName(), value: '[]' }]);
      const tried = await kafka.sink(topic);
      await waitForStatus(tried.sink, { lag: 0 });
      if ((await tried.db.rows('select count(*) from t'))[0][0] === 98) return tried.db;
      await tried.db.close();
    });
    await expectNumbers(db, ranges);
    expect(await db.records('show connectors')).toMatchObject([{ tombstones: 2, dead_letters: 0, missed: 0 }]);
  });

  test('aborted transactions never count, and an open one holds back what follows it', async () => {
    const topic = await kafka.createTopic();
    const begin = async () => {
      const producer = kafka.newProducer({ transactionalId: uniqueName(), idempotent: true, maxInFlightRequests: 1 });
      onTestFinished(() => producer.disconnect());
      await producer.connect();
      return producer.transaction();
    };
    const [outer, inner, kept] = [await begin(), await begin(), await begin()];
    const { db, sink } = await kafka.sink(topic);
    await kafka.send(topic, numbered(0, 10));
    // Such a key reads like the marker that ends an aborted transaction.
    await outer.send({ topic, messages: numbered(900, 910, { key: Buffer.alloc(4) }) });
    await kept.send({ topic, messages: numbered(10, 20, { key: Buffer.alloc(4) }) });
    await inner.send({ topic, messages: numbered(910, 920) });
    await inner.abort();
    await kept.commit();
    await outer.send({ topic, messages: numbered(920, 930) });
    await kafka.send(topic, numbered(20, 30));
    await expectNumbers(db, [[0, 10]]);
    await outer.abort();
    await expectNumbers(db, [[0, 30]]);
    await waitForStatus(sink, { lag: 0, written: 30, partitions: [{ offset: 62 }] });
  });
});
