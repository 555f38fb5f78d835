/** All that the sink knows of a Kafka client, so that the client can be replaced. */

export interface Partition {
  readonly clusterId: string;
  readonly topic: string;
  readonly partition: number;
}

export interface Message {
  readonly offset: number;
  readonly timestampMs: number;
  /** Null for a tombstone. */
  readonly value: Uint8Array | null;
}

export interface Delivery extends Partition {
  /** At least one, ascending. Aborted transactions and control records are left out. */
  readonly messages: readonly Message[];
  /** The offset after the partition's last. */
  readonly endOffset: number;
  /** Keeps the group from giving up on this member during a long wait. Throws if it has. */
  heartbeat(): Promise<void>;
}

export interface Subscriber {
  /** Asked whenever a partition is assigned. An offset that the log no longer has means its earliest. */
  nextOffset(partition: Partition): number;
  /** The partition moves on only if this succeeds. */
  take(delivery: Delivery): Promise<void>;
  onJoined(): void;
}

/** Consumes until `signal` is aborted, or rejects with what it could not get past. */
export type Consume = (subscriber: Subscriber, signal: AbortSignal) => Promise<void>;
