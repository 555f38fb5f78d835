import { cpSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startBroker } from '../support/kafka.js';
import { waitFor } from '../support/processes.js';
import { temporaryFolder } from '../support/temporary.js';
import { expectNumbers, kafkaSuite, numbered, TestCluster, waitForStatus } from './suite.js';

const CODECS = ['none', 'gzip', 'snappy', 'lz4', 'zstd'];

/** Batches of several hundred kilobytes, so that each codec writes more than one block. */
async function expectJavaBatches(kafka, version?) {
  const topic = await kafka.createTopic();
  await kafka.sendFromJava(topic, CODECS, 10_000, version);
  const { db, sink } = await kafka.sink(topic);
  await expectNumbers(db, [[0, 50_000]]);
  await waitForStatus(sink, { lag: 0, deadLetters: 0 });
  expect(await db.rows('select count(*) from t group by codec')).toEqual(
    CODECS.toSorted().map((codec) => [codec, 10_000]),
  );
}

kafkaSuite(
  'what happens to brokers',
  (kafka) => {
    test("the Java producer's transactions are read in every codec", () => expectJavaBatches(kafka));

    test('a restart loses nothing, and a log that comes back shorter is read on from where it differs', async () => {
      const [steady, cut] = [await kafka.createTopic({ partitions: 2 }), await kafka.createTopic()];
      const [log, backup] = [join(kafka.broker.logs, `${cut}-0`), temporaryFolder()];
      await kafka.send(steady, numbered(0, 100));
      await kafka.send(cut, numbered(0, 100));
      cpSync(log, backup, { recursive: true });
      await kafka.send(cut, numbered(100, 150));
      const [running, paused] = [await kafka.sink(steady), await kafka.sink(cut)];
      await expectNumbers(running.db, [[0, 100]]);
      await expectNumbers(paused.db, [[0, 150]]);
      await paused.sink.pause();

      await kafka.broker.kill();
      await waitForStatus(running.sink, { state: 'retrying' });
      await expectNumbers(running.db, [[0, 100]]);
      rmSync(log, { recursive: true });
      cpSync(backup, log, { recursive: true });
      await kafka.broker.start();
      for (const topic of [steady, cut]) await kafka.endsOf(topic);

      await kafka.send(steady, numbered(100, 200));
      await expectNumbers(running.db, [[0, 200]]);
      await waitForStatus(running.sink, { state: 'running' });
      // These take the offsets of the lost ones, and go past them.
      await kafka.send(cut, numbered(150, 300));
      await paused.sink.resume();
      await expectNumbers(paused.db, [[0, 300]]);
      expect(paused.db.warnings.join()).toContain('the broker has lost offsets 100 to 149, which stay stored here');
    });

    test('partitions on two brokers are followed when one of those dies', async () => {
      const second = await startBroker({ joins: kafka.broker });
      onTestFinished(() => second.stop());
      const replicaAssignment = [
        [1, 2],
        [2, 1],
      ].map((replicas, partition) => ({ partition, replicas }));
      const topic = await kafka.createTopic({ replicaAssignment });
      const leaders = async () =>
        (await kafka.admin.fetchTopicMetadata({ topics: [topic] })).topics[0].partitions
          .map(({ leader }) => leader)
          .sort();
      expect(await leaders()).toEqual([1, 2]);
      await kafka.send(topic, numbered(0, 100));
      const { db, sink } = await kafka.sink(topic, { brokers: second.brokers });
      await expectNumbers(db, [[0, 100]]);
      await second.kill();
      await waitFor('a new leader', async () => (await leaders()).join() === '1,1');
      const survivor = await new TestCluster().connect({ brokers: kafka.broker.brokers, stop() {} });
      onTestFinished(() => survivor.stop());
      await survivor.send(topic, numbered(100, 200));
      await expectNumbers(db, [[0, 200]]);
      await waitForStatus(sink, { state: 'running', lag: 0 });
    });

    test('a topic of one name on two clusters, the other of Kafka 3.9, is two sources', async () => {
      const other = await new TestCluster().connect(await startBroker({ version: '3.9.1' }));
      onTestFinished(() => other.stop());
      const topic = await other.createTopic({ topic: await kafka.createTopic() });
      await kafka.send(topic, numbered(0, 100));
      const { db } = await kafka.sink(topic);
      await expectNumbers(db, [[0, 100]]);
      await other.send(topic, numbered(100, 150));
      await other.sink(topic, {}, db);
      await expectNumbers(db, [[0, 150]]);
      await other.recreateTopic(topic);
      await other.send(topic, numbered(150, 300));
      await expectNumbers(db, [[0, 300]]);
      await expectJavaBatches(other, '3.9.1');
    });
  },
  startBroker,
);

kafkaSuite(
  'Kafka 2.7, which has no topic ids',
  (kafka) => {
    test("the Java producer's transactions are read in every codec", () => expectJavaBatches(kafka, '2.7.2'));

    test('a topic that is made again is noticed while it is shorter than the stored offset', async () => {
      const topic = await kafka.createTopic();
      await kafka.send(topic, numbered(0, 100));
      const { db, sink } = await kafka.sink(topic);
      await expectNumbers(db, [[0, 100]]);
      await sink.pause();
      await kafka.recreateTopic(topic);
      await kafka.send(topic, numbered(100, 130));
      await sink.resume();
      await expectNumbers(db, [[0, 130]]);
      expect(db.warnings.join()).toContain('taking it for a new topic');
    });
  },
  () => startBroker({ version: '2.7.2' }),
);
