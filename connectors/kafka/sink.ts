import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../../src/database.js';
import { hasCode, messageOf } from '../../src/model/errors.js';
import type { Connector, ConnectorStatus } from '../connector.js';
import type { KafkaConfig } from './config.js';
import type { Consume, Delivery, Message, Partition } from './consumer.js';
import { kafkajsConsumer } from './kafkajs-consumer.js';
import { inWrites, joinMessages } from './messages.js';

const RETRY_MS = 1000;

/** Stores topics exactly once: each partition is a source, whose offset is committed with its rows. */
export class KafkaSink implements Connector {
  readonly #config: KafkaConfig;
  readonly #database: Database;
  readonly #log: (message: string) => void;
  readonly #stopping = new AbortController();
  readonly #running: Promise<void>;
  readonly #counts = { written: 0, duplicates: 0, rejected: 0 };
  #condition: Pick<ConnectorStatus, 'state' | 'error'> = { state: 'connecting' };

  constructor(config: KafkaConfig, database: Database, log: (message: string) => void) {
    this.#config = config;
    this.#database = database;
    this.#log = (message) => log(`kafka ${config.topics.join(',')}: ${message}`);
    this.#running = this.#run(kafkajsConsumer(config));
  }

  status(): ConnectorStatus {
    return { type: 'kafka', topics: this.#config.topics, ...this.#condition, ...this.#counts };
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#running;
    this.#condition = { state: 'stopped' };
  }

  async #run(consume: Consume): Promise<void> {
    const subscriber = {
      nextOffset: (partition: Partition) => this.#nextOffset(partition),
      take: (delivery: Delivery) => this.#take(delivery),
      onJoined: () => (this.#condition = { state: 'running' }),
    };
    while (!this.#stopping.signal.aborted) {
      await consume(subscriber, this.#stopping.signal).catch((error: unknown) => this.#waitAfter(error));
    }
  }

  async #waitAfter(error: unknown): Promise<void> {
    const { signal } = this.#stopping;
    if (signal.aborted) return;
    if (this.#condition.error !== messageOf(error)) this.#log(`${messageOf(error)}; trying again`);
    this.#condition = { state: 'retrying', error: messageOf(error) };
    await sleep(RETRY_MS, null, { signal }).catch(() => {});
  }

  /** The table is part of the name, so that one topic can feed several. */
  #sourceOf({ clusterId, topic, partition }: Partition): string {
    return `kafka/${clusterId}/${topic}/${partition}/${this.#tableOf(topic) ?? '*'}`;
  }

  #tableOf(topic: string): string | undefined {
    return this.#config.table ?? (this.#config.format === 'lp' ? undefined : topic);
  }

  #nextOffset(partition: Partition): number {
    return (this.#database.shard.ledger.source(this.#config.namespace, this.#sourceOf(partition))?.offset ?? -1) + 1;
  }

  async #take(delivery: Delivery): Promise<void> {
    const nextOffset = this.#nextOffset(delivery);
    if (delivery.endOffset < nextOffset) {
      const place = `${delivery.topic} partition ${delivery.partition}`;
      throw new Error(
        `${place} ends at offset ${delivery.endOffset}, before the ${nextOffset} already stored, so the topic was replaced`,
      );
    }
    for (const messages of inWrites(delivery.messages)) {
      while (!(await this.#store(delivery, messages))) {
        this.#stopping.signal.throwIfAborted();
        await delivery.heartbeat();
      }
    }
  }

  /** False, after a pause, if the database cannot take the messages just now. */
  async #store(delivery: Delivery, messages: readonly Message[]): Promise<boolean> {
    const { namespace, format, kind, tags, timeField, precision } = this.#config;
    const { body, ...framing } = joinMessages(messages);
    const request = {
      namespace,
      format,
      kind,
      tags,
      timeField,
      precision,
      ...framing,
      table: this.#tableOf(delivery.topic),
    };
    try {
      const result = await this.#database.ingest([body], {
        ...request,
        stream: { topic: delivery.topic },
        source: this.#sourceOf(delivery),
        gaps: 'allow',
        onError: 'skip',
      });
      for (const count of ['written', 'duplicates', 'rejected'] as const) this.#counts[count] += result[count];
      for (const { record, message } of result.errors ?? []) {
        this.#log(`skipped in partition ${delivery.partition} at offset ${messages[record].offset}: ${message}`);
      }
      const unlisted = result.rejected - (result.errors?.length ?? 0);
      if (unlisted > 0) this.#log(`skipped ${unlisted} more in partition ${delivery.partition}`);
      this.#condition = { state: 'running' };
      return true;
    } catch (error) {
      if (!hasCode(error, 'overloaded', 'storage_error', 'sync_failed')) throw error;
      await this.#waitAfter(error);
      return false;
    }
  }
}
