// BROKER TOPIC COUNT: a kafkajs consumer that only counts its messages. Prints the seconds that it took.
import { randomUUID } from 'node:crypto';
import { kafkaClient } from '../../test/support/kafka.js';

const [broker, topic, count] = process.argv.slice(2);
const consumer = kafkaClient([broker]).consumer({ groupId: randomUUID() });
await consumer.subscribe({ topic, fromBeginning: true });
let [seen, startMs] = [0, 0];
consumer.on(consumer.events.GROUP_JOIN, () => (startMs = performance.now()));
await consumer.run({
  async eachBatch({ batch }) {
    if ((seen += batch.messages.length) < Number(count)) return;
    console.log((performance.now() - startMs) / 1000);
    process.exit();
  },
});
