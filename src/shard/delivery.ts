/** Admits what a connector has read from a queue: messages of several partitions, and their dead letters, in one commit. */
import { filterBatch } from '../model/batch-filter.js';
import type { Batch, RecordError } from '../model/batch.js';
import { quoted, VarveError } from '../model/errors.js';
import { rowCount } from '../model/rows.js';
import type { TableKind } from '../model/schema.js';
import { checkRoomForSources } from './admission.js';
import type { Change, SourcePosition } from './commit.js';
import type { Ledger } from './ledger.js';
import { Sifter, type SeriesBudget } from './sifter.js';

/** A source's new position. It holds only if the source is still where it was read from, so nothing is stored twice. */
export interface Move extends Omit<SourcePosition, 'namespace' | 'updatedUs'> {
  /** The offset that must be the stored one; null if none may be. */
  readonly from: number | null;
}

export interface Delivery {
  readonly namespace: string;
  readonly batch: Batch;
  readonly kind?: TableKind;
  readonly moves: readonly Move[];
  /** The records to leave out, which must include the batch's bad ones. */
  readonly setAside: ReadonlySet<number>;
  /** Lines for a log table. */
  readonly deadLetters?: Batch;
}

/** The result lists the records that cannot be stored. If there are any, nothing is changed. */
export function admitDelivery(
  { namespace, batch, kind, moves, setAside, deadLetters }: Delivery,
  ledger: Ledger,
  series: SeriesBudget,
  nowUs: number,
): { change: Change | null; result: readonly RecordError[] } {
  const sources = moves.map(({ from, ...position }) => {
    if ((ledger.source(namespace, position.name)?.offset ?? null) === from)
      return { ...position, namespace, updatedUs: nowUs };
    throw new VarveError('offset_gap', `another writer has moved the source ${JSON.stringify(position.name)}`);
  });
  checkRoomForSources(ledger, moves.filter(({ from }) => from === null).length);

  const sifter = new Sifter(namespace, ledger, series, Infinity);
  for (const whole of batch.tables) {
    const kept = setAside.size > 0 ? filterBatch(whole, (row) => !setAside.has(whole.records[row])) : whole;
    if (rowCount(kept.rows) > 0) sifter.take(kept, kind);
  }
  if (sifter.rejected > 0) return { change: null, result: sifter.errors };

  for (const letters of deadLetters?.tables ?? []) {
    // They must find room even when the want of it is their cause.
    sifter.take(letters, 'log', false);
    const [error] = sifter.errors;
    if (error) throw new VarveError(error.code, `${quoted(letters.table)} cannot take dead letters: ${error.message}`);
  }
  return { change: { ...sifter.change, sources }, result: [] };
}
