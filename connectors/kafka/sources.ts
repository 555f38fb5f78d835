/** Each partition of each topic, in each of its lives, is a source for each table that it feeds. */
import type { PartitionStatus } from '../../src/model/connector.js';
import type { SourcePosition } from '../../src/shard/commit.js';
import type { Ledger } from '../../src/shard/ledger.js';
import type { Partition } from './broker.js';
import { tableOf, type KafkaConfig } from './config.js';
import { newProgress, type Progress } from './progress.js';

const NO_ID = '-';

export interface Source {
  /** kafka/CLUSTER/TOPIC/TOPIC ID/PARTITION/TABLE */
  readonly name: string;
  readonly partition: Partition;
  readonly progress: Progress;
}

/** The ids under which a topic has had sources for this table. */
type Lives = ReadonlySet<string>;

export class Sources {
  current: readonly Source[] = [];
  readonly #config: KafkaConfig;
  readonly #namespace: string;
  readonly #ledger: Ledger;
  readonly #log: (message: string) => void;

  constructor(config: KafkaConfig, namespace: string, ledger: Ledger, log: (message: string) => void) {
    this.#config = config;
    this.#namespace = namespace;
    this.#ledger = ledger;
    this.#log = log;
  }

  stored({ name }: Source): SourcePosition | undefined {
    return this.#ledger.source(this.#namespace, name);
  }

  /** Throws if it cannot tell which source a partition is. */
  update(clusterId: string, partitions: readonly Partition[]): void {
    const known = new Map(this.current.map(({ name, progress }) => [name, progress]));
    const livesByTopic = this.#livesByTopic(clusterId);
    this.current = partitions.map((partition) => {
      const { topic, index } = partition;
      const lives = livesByTopic.get(topic.name) ?? new Set();
      if (topic.id === null && lives.size > Number(lives.has(NO_ID))) {
        throw new Error(`the broker gives no id for topic ${topic.name}, though the cluster once did`);
      }
      // A topic that was first read from a broker without ids keeps that name, or an upgrade would count it twice.
      const id = lives.has(NO_ID) ? NO_ID : (topic.id ?? NO_ID);
      const name = `kafka/${clusterId}/${topic.name}/${id}/${index}/${this.#tableOf(topic.name)}`;
      if (index === 0 && lives.size > 0 && !lives.has(id) && !known.has(name)) {
        this.#log(`topic ${topic.name} was deleted and made again; reading the new one from its start`);
      }
      return { name, partition, progress: known.get(name) ?? newProgress() };
    });
  }

  statuses(): PartitionStatus[] {
    return this.current.map((source) => {
      const { meter, firstOffset, endOffset, unstoredMissed } = source.progress;
      const stored = this.stored(source);
      const next = stored ? stored.offset + 1 : firstOffset;
      return {
        topic: source.partition.topic.name,
        partition: source.partition.index,
        offset: stored && stored.offset >= 0 ? stored.offset : null,
        lag: next === null || endOffset === null ? null : Math.max(0, endOffset - next),
        ...meter.read(),
        missed: (stored?.missed ?? 0) + unstoredMissed,
      };
    });
  }

  #tableOf(topic: string): string {
    return tableOf(this.#config, topic) ?? '*';
  }

  #livesByTopic(clusterId: string): Map<string, Lives> {
    const prefix = `kafka/${clusterId}/`;
    const byTopic = new Map<string, Set<string>>();
    for (const { namespace, name } of this.#ledger.sources()) {
      if (namespace !== this.#namespace || !name.startsWith(prefix)) continue;
      const [topic, id, , ...table] = name.slice(prefix.length).split('/');
      if (table.join('/') === this.#tableOf(topic))
        byTopic.set(topic, (byTopic.get(topic) ?? new Set<string>()).add(id));
    }
    return byTopic;
  }
}
