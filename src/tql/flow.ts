import type { JoinMeta, Query } from './ast.js';
import type { QueryContext } from './context.js';
import type { Environment } from './expression/compiled.js';
import type { Metadata } from './metadata/metadata.js';
import type { HeldTables } from './snapshots.js';
import type { Piped } from './stages/piped.js';

/** What a stage does beyond giving rows. It is done once the whole query has succeeded, and only if that is wanted. */
export type Effect = (origin: Run) => Promise<void> | void;

/** On whose behalf effects are carried out. */
export interface Run {
  readonly task: string | null;
  /** Tells this query's alarms from those of any other. */
  readonly identity: string;
  readonly isCorrection: boolean;
}

/** One pipeline under way. */
export interface Flow extends Environment {
  readonly context: QueryContext;
  readonly tables: HeldTables;
  /** The stages are only being checked, and have no rows. */
  readonly isDry: boolean;
  readonly effects: Effect[];
  /** Each `joinmeta` reads its source once, though both the scan and the stage may use it. */
  readonly metadata: Map<JoinMeta, Metadata>;
  /** Runs an inner query on the same snapshot. */
  runInner(query: Query, isDry: boolean): Promise<Piped>;
  /** Runs another query, on a snapshot of its own. */
  runApart(query: Query): Promise<Piped>;
}
