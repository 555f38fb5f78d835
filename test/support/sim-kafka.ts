/** A cluster behind the sink's `Broker` interface. Its logs hold real record batches, and a seed decides its faults. */
import { Refusal } from '../../connectors/kafka/broker.js';
import { encodeBatch } from './record-batch.js';

const LEADERS = ['a:1', 'b:1'];

export class SimLog {
  batches = [];
  start = 0;
  end = 0;
  leaderEpoch = 0;
  /** By producer, where its open transaction starts. */
  open = new Map();
  aborted = [];

  get stableEnd() {
    return Math.min(this.end, ...this.open.values());
  }

  get leader() {
    return LEADERS[this.leaderEpoch % LEADERS.length];
  }

  /** Gives each record its offset. */
  append(records, producer?, isMarker = false) {
    if (producer && !this.open.has(producer)) this.open.set(producer, this.end);
    const first = this.end;
    for (const record of records) record.offset = this.end++;
    this.batches.push({ first, last: this.end - 1, records, producer, isMarker });
  }

  endTransaction(producer, commits) {
    this.append([{ key: Buffer.from([0, 0, 0, Number(commits)]), value: '' }], producer, true);
    if (!commits)
      this.aborted.push({ producerId: BigInt(producer), firstOffset: this.open.get(producer), last: this.end - 1 });
    this.open.delete(producer);
  }

  /** Whole batches, and then perhaps part of another. */
  read(offset, random) {
    if (offset < this.start || offset > this.end) return { kind: 'outOfRange' };
    const ready = this.batches
      .filter(({ last }) => last >= offset && last < this.stableEnd)
      .slice(0, random.between(1, 6));
    const encoded = ready.map((batch) => encodeBatch(batch));
    if (encoded.length > 1) encoded.push(encoded.pop().subarray(0, random.below(300)));
    const aborted = this.aborted.filter(({ last }) => last >= offset);
    return { kind: 'records', bytes: Buffer.concat(encoded), aborted, endOffset: this.stableEnd };
  }
}

export class SimKafka {
  topic = { name: 'events', id: 'life0' };
  logs = [new SimLog(), new SimLog()];
  faultRate = 0;
  #random;
  #slowestMs;

  constructor(random, slowestMs = 40) {
    this.#slowestMs = slowestMs;
    this.#random = random;
  }

  recreateTopic() {
    this.topic = { name: 'events', id: `${this.topic.id}+` };
    this.logs = [new SimLog()];
  }

  connect = async (address, signal) => {
    const random = this.#random;
    const answer = async (act) => {
      await new Promise((resolve) => setTimeout(resolve, random.between(1, this.#slowestMs)));
      if (signal.aborted || random.chance(this.faultRate)) throw new Error(`${address} closed the connection`);
      return act();
    };
    const logOf = ({ topic, index }) =>
      topic.id === this.topic.id && this.logs[index].leader === address ? this.logs[index] : null;
    const read = ({ partition, offset }) => {
      const fetched = logOf(partition)?.read(offset, random) ?? {
        kind: 'refused',
        cause: 'has moved to another broker',
      };
      // Only where the checksum can tell.
      if (fetched.bytes?.length > 0 && random.chance(this.faultRate)) fetched.bytes[random.between(21, 60)] ^= 1;
      return fetched;
    };
    return {
      describe: () =>
        answer(() => ({
          ...{ clusterId: 'sim', brokers: LEADERS, refusals: new Map() },
          partitions: this.logs.map(({ leader, leaderEpoch }, index) => ({
            topic: this.topic,
            index,
            leader,
            leaderEpoch,
          })),
        })),
      fetch: (wanted) => answer(() => wanted.map(read)),
      // This request knows a topic only by its name.
      offsets: (partitions, edge) =>
        answer(() => partitions.map(({ index }) => this.logs[index][edge === 'first' ? 'start' : 'stableEnd'])),
      findCoordinator: () =>
        answer(() => Promise.reject(new Refusal('GROUP_COORDINATOR_NOT_AVAILABLE', 'no groups here'))),
      close() {},
    };
  };
}
