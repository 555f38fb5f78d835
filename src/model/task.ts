/** What the ledger keeps of a task. */
export interface TaskRecord {
  readonly namespace: string;
  readonly name: string;
  readonly query: string;
  /** As JSON. */
  readonly parameters: Readonly<Record<string, unknown>>;
  /** The channels that it reads and sends to. */
  readonly reads: string | null;
  readonly sends: readonly string[];
}

/** How far a standing query has got. */
export interface StandingProgress {
  /** Its runs have covered the ends after `from`, up to and including `until`. */
  readonly from: number;
  readonly until: number;
  /** They have seen all the commits up to this one. */
  readonly version: number;
}

export interface TaskProgress {
  readonly standing: StandingProgress | null;
  readonly runs: number;
  readonly lastRunUs: number | null;
  /** It stays after later runs have gone well; `isFailing` says whether the last did. */
  readonly lastError: { readonly message: string; readonly timeUs: number } | null;
  readonly isFailing: boolean;
}

export const NO_PROGRESS: TaskProgress = {
  standing: null,
  runs: 0,
  lastRunUs: null,
  lastError: null,
  isFailing: false,
};

export interface StoredTask {
  readonly record: TaskRecord;
  readonly progress: TaskProgress;
}

/** A new task comes with its record, and one that is dropped has no progress. */
export interface TaskChange extends Pick<TaskRecord, 'namespace' | 'name'> {
  readonly record?: TaskRecord;
  readonly progress: TaskProgress | null;
}
