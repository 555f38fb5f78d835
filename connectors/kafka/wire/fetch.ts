/**
 * The Fetch request. Version 13 names a topic by its id, so that a topic made again can never answer for the old one,
 * and has the broker say if its log has diverged from what was read. Version 10 is for brokers before Kafka 3.1.
 */
import { groupBy } from '../../../src/codec/arrays.js';
import type { Fetched, Topic, Wanted } from '../broker.js';
import { causeOf } from './error-codes.js';
import { int64At, type Exchange, type FieldReader } from './fields.js';

export const FETCH = { apiKey: 1, versions: [13, 10] } as const;

/** A fetch returns as soon as there is a message, so this sets only how often an idle sink asks. */
const WAIT_MS = 500;
const FETCH_BYTES = 8 * 1024 * 1024;
/** The first partition that has a batch gets it whatever its size. */
const LEAST_PARTITION_BYTES = 1024 * 1024;
const CONSUMER = -1;
const READ_COMMITTED = 1;
const OFFSET_OUT_OF_RANGE = 1;
const DIVERGING_EPOCH_TAG = 0;

export function fetchExchange(version: number, wanted: readonly Wanted[]): Exchange<Fetched[]> {
  const hasIds = version >= 13;
  const keyOf = ({ id, name }: Topic): string | null => (hasIds ? id : name);
  const partitionBytes = Math.max(LEAST_PARTITION_BYTES, Math.floor(FETCH_BYTES / 2 / wanted.length));
  return {
    apiKey: FETCH.apiKey,
    version,
    isFlexible: hasIds,
    write(out) {
      out.int32(CONSUMER).int32(WAIT_MS).int32(1).int32(FETCH_BYTES).int8(READ_COMMITTED);
      out.int32(0).int32(-1); // no fetch session
      out.structures([...groupBy(wanted, ({ partition }) => partition.topic)], ([topic, own]) => {
        (hasIds ? out.id(topic.id) : out.string(topic.name)).structures(own, ({ partition, offset, epoch = -1 }) => {
          out.int32(partition.index).int32(partition.leaderEpoch).int64(offset);
          if (hasIds) out.int32(epoch);
          out.int64(-1).int32(partitionBytes); // only a follower gives its log's start
        });
      });
      out.structures([], () => {}); // topics to drop from the session
      if (hasIds) out.string(''); // rack
    },
    read(input) {
      input.int32(); // throttle time
      const errorCode = input.int16();
      input.int32(); // session
      const byTopic = new Map(
        input.structures(() => [hasIds ? input.id() : input.string(), readPartitions(input, hasIds)]),
      );
      const cause = errorCode === 0 ? "was left out of the broker's answer" : causeOf(errorCode);
      // A broker that throttles a client answers with no partitions at all.
      const missing: Fetched =
        errorCode === 0 && byTopic.size === 0 ? { kind: 'throttled' } : { kind: 'refused', cause };
      return wanted.map(({ partition }) => byTopic.get(keyOf(partition.topic))?.get(partition.index) ?? missing);
    },
  };
}

function readPartitions(input: FieldReader, hasIds: boolean): Map<number, Fetched> {
  const read = (): [number, Fetched] => {
    const [index, errorCode] = [input.int32(), input.int16()];
    const [highWatermark, lastStableOffset] = [input.int64(), input.int64()];
    input.int64(); // the log's start
    const aborted = input.structures(() => ({
      producerId: input.take(8).readBigInt64BE(),
      firstOffset: input.int64(),
    }));
    if (hasIds) input.int32(); // preferred replica
    const bytes = input.take(input.length());
    if (errorCode === OFFSET_OUT_OF_RANGE) return [index, { kind: 'outOfRange' }];
    if (errorCode !== 0) return [index, { kind: 'refused', cause: causeOf(errorCode) }];
    return [
      index,
      { kind: 'records', bytes, aborted, endOffset: lastStableOffset < 0 ? highWatermark : lastStableOffset },
    ];
  };
  return new Map(
    input.structures(read, ([index, fetched], tagged): [number, Fetched] => {
      const diverging = tagged.get(DIVERGING_EPOCH_TAG);
      const offset = diverging ? int64At(diverging, 4) : -1;
      return [index, diverging && offset >= 0 ? { kind: 'diverged', epoch: diverging.readInt32BE(), offset } : fetched];
    }),
  );
}
