import kafkajs, { type Consumer, type EachBatchPayload } from 'kafkajs';
import type { KafkaConfig } from './config.js';
import type { Consume, Subscriber } from './consumer.js';

/** The longest that a fetch waits for new messages, and so a stop for the fetch. */
const FETCH_WAIT_MS = 500;
const FETCH_PARTITION_BYTES = 4 * 1024 * 1024;
/** Partitions whose batches may be waiting for one sync together. */
const CONCURRENT_PARTITIONS = 8;

export function kafkajsConsumer({ brokers, topics, group, sessionTimeoutMs }: KafkaConfig): Consume {
  return async (subscriber, signal) => {
    // The sink does the retrying, and says why.
    const retry = { retries: 3, restartOnFailure: () => Promise.resolve(false) };
    const kafka = new kafkajs.Kafka({ clientId: 'varve', brokers, logLevel: kafkajs.logLevel.NOTHING, retry });
    const admin = kafka.admin();
    await admin.connect();
    const { clusterId } = await admin.describeCluster().finally(() => admin.disconnect());

    const consumer = kafka.consumer({
      groupId: group,
      sessionTimeout: sessionTimeoutMs,
      heartbeatInterval: sessionTimeoutMs / 5,
      maxWaitTimeInMs: FETCH_WAIT_MS,
      maxBytesPerPartition: FETCH_PARTITION_BYTES,
      allowAutoTopicCreation: false,
      retry,
    });
    let onAbort = (): void => {};
    const ended = new Promise<void>((resolve, reject) => {
      signal.addEventListener('abort', (onAbort = () => resolve()));
      consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error));
    });
    consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
      // What the group has committed says nothing of what is stored here.
      for (const [topic, partitions] of Object.entries(payload.memberAssignment)) {
        for (const partition of partitions) {
          consumer.seek({ topic, partition, offset: String(subscriber.nextOffset({ clusterId, topic, partition })) });
        }
      }
      subscriber.onJoined();
    });
    const start = async (): Promise<void> => {
      await consumer.connect();
      await consumer.subscribe({ topics, fromBeginning: true });
      if (signal.aborted) return;
      await consumer.run({
        autoCommit: false,
        partitionsConsumedConcurrently: CONCURRENT_PARTITIONS,
        eachBatch: (payload) => deliver(payload, clusterId, subscriber, consumer),
      });
    };
    try {
      if (!signal.aborted) await Promise.all([start(), ended]);
    } finally {
      signal.removeEventListener('abort', onAbort);
      await consumer.disconnect();
    }
  };
}

async function deliver(
  payload: EachBatchPayload,
  clusterId: string,
  subscriber: Subscriber,
  consumer: Consumer,
): Promise<void> {
  const { batch } = payload;
  const { topic, partition } = batch;
  await subscriber.take({
    clusterId,
    topic,
    partition,
    messages: batch.messages.map(({ offset, timestamp, value }) => ({
      offset: Number(offset),
      timestampMs: Number(timestamp),
      value,
    })),
    endOffset: Number(batch.highWatermark),
    heartbeat: () => payload.heartbeat(),
  });
  // Only a courtesy to lag monitors, so a failure changes nothing.
  await consumer.commitOffsets([{ topic, partition, offset: String(Number(batch.lastOffset()) + 1) }]).catch(() => {});
}
