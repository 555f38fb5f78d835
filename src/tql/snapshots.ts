import { errorAt, grouped, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { TableSchema } from '../model/schema.js';
import type { FamilySnapshot, Snapshot } from '../shard/snapshot.js';
import type { ViewStatus } from '../shard/views/views.js';
import type { Name } from './ast.js';
import type { QueryContext } from './context.js';

export interface TableSnapshot {
  readonly snapshot: Snapshot;
  readonly family: FamilySnapshot;
  /** If it is of a view. */
  readonly status?: ViewStatus;
}

/** Holds a table or view, which must have been read from the ledger in this same turn, while `use` runs. */
export async function withSnapshot<T>(
  table: TableSchema,
  context: QueryContext,
  use: (held: TableSnapshot) => T | Promise<T>,
): Promise<T> {
  const family = context.shard.snapshot(table);
  try {
    const view = family.views.find((held) => held.table === table);
    return await use({ family, ...(view ? await context.awaitWithinTime(view.read()) : { snapshot: family }) });
  } finally {
    family.release();
  }
}

export const describeProgress = ({ progress }: ViewStatus): string => `${Math.floor(100 * progress)}%`;

export const overfullCause = (view: string): string =>
  `view ${quoted(view)} has stopped, since it or its source has keys past the limits of ${grouped(LIMITS.viewGroups)} groups, ${grouped(LIMITS.viewKeyBytes)} bytes each and ${grouped(LIMITS.viewKeysBytes)} in all; drop it, and group by fields with fewer or shorter values`;

/** A view that lacks rows must not answer. */
export function checkWhole({ name, at }: Name, status: ViewStatus | undefined): void {
  if (status?.state === 'filling') {
    const cause = `view ${quoted(name)} is still being filled (${describeProgress(status)}); ask its table, or ask again when "show views" says it is ready`;
    throw errorAt('not_ready', at, cause);
  }
  if (status?.state === 'overfull') throw errorAt('limit_exceeded', at, overfullCause(name));
}
