/** Since the connector started, but for `missed`, which is stored with the offsets. A message is one record. */
export interface ConnectorCounts {
  readonly written: number;
  /** Sent again by the broker, and dropped. */
  readonly duplicates: number;
  readonly deadLetters: number;
  readonly tombstones: number;
  /** Offsets that left the log before they were read. */
  readonly missed: number;
  /** Messages a second, over the last ten seconds. */
  readonly rate: number;
  /** Offsets that are ready to be read and not yet stored. Null until the broker has said. */
  readonly lag: number | null;
}

export interface PartitionStatus extends ConnectorCounts {
  readonly topic: string;
  readonly partition: number;
  /** The last that is stored. */
  readonly offset: number | null;
}

export const CONNECTOR_STATES = ['connecting', 'running', 'retrying', 'paused', 'stopped'] as const;

export interface ConnectorStatus extends ConnectorCounts {
  readonly name: string;
  readonly type: string;
  readonly namespace: string;
  readonly state: (typeof CONNECTOR_STATES)[number];
  /** Why it is retrying, or has stopped by itself. */
  readonly error?: string;
  /** What needs an operator, though it does not hold the connector up. */
  readonly warning?: string;
  readonly partitions: readonly PartitionStatus[];
}

/** Something that pulls records into the database, from the moment it is made until it is stopped. */
export interface Connector {
  status(): ConnectorStatus;
  /** Once this resolves nothing more is stored, even after a restart, until `resume`. */
  pause(): Promise<void>;
  /** Also makes a connector that has stopped by itself try again. */
  resume(): Promise<void>;
  /** For good. Closing the database does this too. */
  stop(): Promise<void>;
}
