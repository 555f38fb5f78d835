// Produces requests to a topic, some late and one broken, stores them with the sink, and queries them.
//
//   npm install
//   docker compose -f examples/kafka/compose.yaml up -d    # or set KAFKA_BROKERS to brokers that you have
//   node examples/kafka/pipeline.js
//
// Each run adds to the topic, and reads all of it into a new folder.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs from 'kafkajs';
import { open } from 'varvedb';
import { consumeKafka } from 'varvedb/kafka';

const brokers = (process.env.KAFKA_BROKERS ?? '127.0.0.1:9092').split(',');
const topic = process.env.KAFKA_TOPIC ?? 'varve-example';
const ROUTES = ['/cart', '/home', '/search'];

function request(number) {
  const lateMs = number % 100 === 0 ? 3_600_000 : 0;
  const event = {
    time: Date.now() - lateMs,
    route: ROUTES[number % 3],
    latency: 5 + (number % 97),
    user: `u${number % 500}`,
  };
  return { key: `host-${number % 4}`, value: JSON.stringify(event) };
}

async function produce() {
  const client = new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });
  const [admin, producer] = [
    client.admin(),
    client.producer({ createPartitioner: kafkajs.Partitioners.DefaultPartitioner }),
  ];
  await Promise.all([admin.connect(), producer.connect()]).catch((error) => {
    console.error(`No broker answers at ${brokers} (${error.message}). The top of this file says how to start one.`);
    process.exit(1);
  });
  await admin.createTopics({ topics: [{ topic, numPartitions: 3 }], waitForLeaders: false });
  // A new topic takes a moment to be known.
  while (!(await admin.listTopics()).includes(topic)) await sleep(100);
  await producer.send({
    topic,
    messages: [...Array.from({ length: 9000 }, (_, number) => request(number)), { value: '{"route": ' }],
  });
  await Promise.all([admin.disconnect(), producer.disconnect()]);
}

async function show(db, tql) {
  const { columns, rows } = await db.query(tql);
  console.log(`\n${tql}`);
  console.table(rows.map((row) => Object.fromEntries(columns.map(({ name }, place) => [name, row[place]]))));
}

await produce();
const folder = await mkdtemp(join(tmpdir(), 'varve-example-'));
const db = await open(folder);
const sink = consumeKafka(db, { brokers, topics: [topic], table: 'requests', tags: ['route'], keyTag: 'host' });
while (sink.status().lag !== 0) await sleep(100);

await show(
  db,
  'select count(*) as n, percentile(latency, 99) as p99, distinct(user) as users from requests group by route',
);
await show(db, 'select partition, offset, cause, payload from dead_letters');
await db.close();
await rm(folder, { recursive: true });
