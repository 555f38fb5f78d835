/** The Metadata request: version 10, which gives topic ids, or else version 7. */
import type { Layout, Partition } from '../broker.js';
import { causeOf } from './error-codes.js';
import type { Exchange, FieldReader } from './fields.js';

export const METADATA = { apiKey: 3, versions: [10, 7] } as const;

export const addressOf = (host: string, port: number): string => `${host.includes(':') ? `[${host}]` : host}:${port}`;

export function metadataExchange(version: number, topics: readonly string[] | null): Exchange<Layout> {
  const hasIds = version >= 10;
  return {
    apiKey: METADATA.apiKey,
    version,
    isFlexible: hasIds,
    write(out) {
      out.structures(topics, (name) => (hasIds ? out.id(null) : out).string(name));
      // No: to making the topics, and to listing what may be done to the cluster and to them.
      for (let flags = hasIds ? 3 : 1; flags > 0; flags--) out.int8(0);
    },
    read: (input) => readLayout(input, hasIds, topics === null),
  };
}

function readLayout(input: FieldReader, hasIds: boolean, hidesInternal: boolean): Layout {
  input.int32(); // throttle time
  const addresses = new Map(
    input.structures(() => {
      const [node, host, port] = [input.int32(), input.string(), input.int32()];
      input.string(); // rack
      return [node, addressOf(host, port)];
    }),
  );
  const clusterId = input.string();
  input.int32(); // controller
  const refusals = new Map<string, string>();
  const partitions = input.structures(() => {
    const errorCode = input.int16();
    const topic = { name: input.string(), id: hasIds ? input.id() : null };
    const [isInternal] = input.take(1);
    const own = input.structures((): Partition => {
      input.int16(); // an error here shows as the want of a leader
      const [index, leader, leaderEpoch] = [input.int32(), input.int32(), input.int32()];
      // All the replicas, those in sync, and those that are offline.
      for (let list = 0; list < 3; list++) input.take(4 * input.length());
      return { topic, index, leader: addresses.get(leader) ?? null, leaderEpoch };
    });
    if (hasIds) input.int32(); // authorized operations
    if (errorCode !== 0) refusals.set(topic.name, causeOf(errorCode));
    return errorCode !== 0 || (isInternal && hidesInternal) ? [] : own;
  });
  return { clusterId, brokers: [...addresses.values()], partitions: partitions.flat(), refusals };
}
