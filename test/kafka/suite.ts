import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { afterAll, beforeAll, describe, expect, onTestFinished } from 'vitest';
import { kafkaConfig } from '../../connectors/kafka/config.js';
import { startSink } from '../../connectors/kafka/start.js';
import { canRunKafka, kafkaClassPath, kafkaClient, startBroker } from '../support/kafka.js';
import { ROOT } from '../support/paths.js';
import { runToEnd, waitFor } from '../support/processes.js';
import { openSim } from '../support/sim.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

export const uniqueName = () => `varve-test-${randomUUID()}`;

/** Messages whose `n` runs over [from, to), with times in no order. */
export const numbered = (from, to, more = {}) =>
  Array.from({ length: to - from }, (_, i) => ({
    key: `k${from + i}`,
    value: JSON.stringify({ time: 1e9 + (((from + i) * 7919) % 1e5), n: from + i }),
    ...more,
  }));

/** Waits until the table holds as many rows as the ranges of `n` do, and then wants exactly those. */
export async function expectNumbers(db, ranges, table = 't') {
  const total = (of) => ranges.reduce((sum, [from, to]) => sum + of(from, to), 0);
  const [count, sum] = [total((from, to) => to - from), total((from, to) => ((to - from) * (from + to - 1)) / 2)];
  const totals = async () => (await db.rows(`select count(*), sum(n) from ${table}`))[0];
  await waitFor(`${count} rows`, async () => (await totals())[0] >= count, 60_000).catch(() => {});
  const log = db.warnings?.join('\n') ?? db.stderr;
  expect(await totals().catch((error) => error.message), log).toEqual([count, sum]);
}

export const waitForStatus = (sink, wanted) =>
  expect.poll(() => sink.status(), { timeout: 60_000, interval: 20 }).toMatchObject(wanted);

/** A cluster, the clients that a test drives it with, and ways to start a sink on it. */
export class TestCluster {
  broker;
  admin;
  producer;

  async connect(broker) {
    this.broker = broker;
    this.client = kafkaClient(broker.brokers);
    this.admin = this.client.admin();
    this.producer = this.newProducer();
    await Promise.all([this.admin.connect(), this.producer.connect()]);
    return this;
  }

  newProducer(options = {}) {
    return this.client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner, ...options });
  }

  async stop() {
    await Promise.all([this.admin?.disconnect(), this.producer?.disconnect()]);
    await this.broker?.stop();
  }

  async createTopic({ topic = uniqueName(), partitions = 1, settings = {}, ...more } = {}) {
    const configEntries = Object.entries(settings).map(([name, value]) => ({ name, value: String(value) }));
    const topics = [{ topic, configEntries, ...(more.replicaAssignment ? more : { numPartitions: partitions }) }];
    await waitFor('the topic to be made', () => this.admin.createTopics({ topics, waitForLeaders: false }));
    await this.endsOf(topic);
    return topic;
  }

  async recreateTopic(topic) {
    await this.admin.deleteTopics({ topics: [topic] });
    await waitFor('the topic to go', async () => !(await this.admin.listTopics()).includes(topic));
    await this.createTopic({ topic });
  }

  endsOf(topic) {
    return waitFor('the topic', () => this.admin.fetchTopicOffsets(topic));
  }

  send(topic, messages) {
    return this.producer.send({ topic, messages });
  }

  /** Each codec gets a transaction of the next `count` numbers, after one that is aborted. */
  async sendFromJava(topic, codecs, count, version) {
    const args = [this.broker.brokers.join(), topic, String(count), ...codecs];
    const java = ['-XX:TieredStopAtLevel=1', '-cp', kafkaClassPath(version), join(ROOT, 'test/kafka/Produce.java')];
    const { code, stderr } = await runToEnd('java', [...java, ...args]);
    expect(code, stderr).toBe(0);
  }

  connector(topic, options) {
    const usual = { table: 't', group: uniqueName(), sessionTimeoutMs: 3000, discoveryIntervalMs: 200 };
    return { brokers: this.broker.brokers, topics: topic && [topic], ...usual, ...options };
  }

  /** A sink in this process, on a simulated disk. */
  async sink(topic, options = {}, given?) {
    const db = given ?? (await openSim());
    onTestFinished(() => db.close());
    return { db, sink: startSink(kafkaConfig.parse(this.connector(topic, options)), db.database) };
  }

  /** Returns a way to start the built server, again and again, on one folder. */
  server(topic, options = {}, settings = {}) {
    const folder = temporaryFolder();
    const connectors = [{ type: 'kafka', ...this.connector(topic, options) }];
    writeFileSync(join(folder, 'varve.json'), JSON.stringify({ connectors, settings }));
    return () => testServer(join(folder, 'data'), ['--config', join(folder, 'varve.json')]);
  }
}

const hasJava = canRunKafka();

/** With `start`, the suite needs a broker of its own. Any other takes KAFKA_BROKERS, if that is set. */
export function kafkaSuite(name, body, start?) {
  const given = start ? undefined : process.env.KAFKA_BROKERS?.split(',');
  const needs = `The Kafka suite "${name}" needs a JDK (17 or later) and Maven${start ? '' : ', or KAFKA_BROKERS'}`;
  const isPossible = given !== undefined || hasJava;
  if (!isPossible && process.env.CI) throw new Error(`${needs}, and may not be skipped under CI.`);
  if (!isPossible) console.warn(`${needs}, so it is skipped.`);
  describe.skipIf(!isPossible)(name, () => {
    const kafka = new TestCluster();
    beforeAll(
      async () => void (await kafka.connect(given ? { brokers: given, stop() {} } : await (start ?? startBroker)())),
    );
    afterAll(() => kafka.stop());
    body(kafka);
  });
}
