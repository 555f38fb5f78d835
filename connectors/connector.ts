/** As `GET /health` shows it. The counts are since the server started. */
export interface ConnectorStatus {
  readonly type: string;
  readonly topics: readonly string[];
  readonly state: 'connecting' | 'running' | 'retrying' | 'stopped';
  readonly written: number;
  readonly duplicates: number;
  readonly rejected: number;
  /** Why it is retrying. */
  readonly error?: string;
}

/** Something that pulls records into the database, from the moment it is made until it is stopped. */
export interface Connector {
  status(): ConnectorStatus;
  stop(): Promise<void>;
}
