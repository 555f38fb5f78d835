/** Finds out which partitions there are to read, and where they end. */
import { groupBy } from '../../src/codec/arrays.js';
import { compileRegex } from '../../src/tql/expression/matchers.js';
import { placeOf, type Partition } from './broker.js';
import { tableOf } from './config.js';
import type { SinkContext } from './context.js';
import type { Source } from './sources.js';

export interface Findings {
  readonly clusterId: string;
  /** In order. */
  readonly partitions: readonly Partition[];
  /** By subject, what cannot be read and why. */
  readonly troubles: ReadonlyMap<string, string>;
}

export async function discover({ config, cluster }: SinkContext): Promise<Findings> {
  const { topics = [], topicPattern, deadLetterTopic } = config;
  const pattern = topicPattern === undefined ? null : compileRegex(topicPattern);
  const layout = await cluster.describe(pattern ? null : topics);
  const isWanted = (name: string): boolean =>
    topics.includes(name) ||
    (name !== deadLetterTopic && tableOf(config, name) !== config.deadLetterTable && pattern?.matches(name) === true);
  const byTopic = [...groupBy(layout.partitions, ({ topic }) => topic.name)].filter(([name]) => isWanted(name));
  const partitions = byTopic
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .flatMap(([, own]) => own.sort((a, b) => a.index - b.index));

  const troubles = new Map<string, string>();
  for (const name of topics.filter((wanted) => !byTopic.some(([found]) => found === wanted))) {
    troubles.set(`topic ${name}`, `topic ${name} ${layout.refusals.get(name) ?? 'does not exist'}`);
  }
  if (troubles.size === 0 && partitions.length === 0)
    troubles.set('pattern', `no topic matches ${JSON.stringify(topicPattern)}`);
  for (const partition of partitions.filter(({ leader }) => leader === null)) {
    troubles.set(placeOf(partition), `${placeOf(partition)} has no leader just now`);
  }
  return { clusterId: layout.clusterId, partitions, troubles };
}

export function byLeader(sources: readonly Source[]): [leader: string, sources: Source[]][] {
  return [...groupBy(sources, ({ partition }) => partition.leader)].flatMap(([leader, led]) =>
    leader === null ? [] : [[leader, led]],
  );
}

/** Fetches tell this too, but the lag matters most while there are none. */
export async function measureEnds({ cluster, sources }: SinkContext): Promise<void> {
  const measuring = byLeader(sources.current).map(async ([leader, led]) => {
    const ends = await cluster.ask(leader, (broker) =>
      broker.offsets(
        led.map(({ partition }) => partition),
        'end',
      ),
    );
    led.forEach(({ progress }, index) => (progress.endOffset = ends[index]));
  });
  await Promise.allSettled(measuring);
}
