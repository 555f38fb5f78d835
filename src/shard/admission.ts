/** Decides, against the ledger, which records of a write count, and turns those into a change. Reads no stored rows. */
import { lowerBound, sumOf } from '../codec/arrays.js';
import { filterBatch } from '../model/batch-filter.js';
import type { Batch, RecordError, TableBatch } from '../model/batch.js';
import { errorAt, errorFromJson, grouped, quoted, VarveError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { rowCount } from '../model/rows.js';
import type { TableKind, TableSchema } from '../model/schema.js';
import type { SeriesIndex } from '../series/series-index.js';
import { bindBatch, withSequence } from './binding.js';
import type { Change, Fingerprint, TableWrite } from './commit.js';
import { keyConflicts, schemaConflicts, type Conflict, type Conflicts } from './conflicts.js';
import type { Ledger } from './ledger.js';

/** More than an agent writes to at once, and few enough to keep the manifest small. */
const FINGERPRINT_TABLES = 32;

export interface WriteSource {
  readonly name: string;
  /** The first record's offset, the others following on; or every record's own, ascending. */
  readonly offsets: number | Float64Array;
  readonly allowsGaps: boolean;
}

export interface Write {
  readonly namespace: string;
  readonly batch: Batch;
  /** Of the tables written to. Left out, they may be of either kind, and a new one is a metric table. */
  readonly kind?: TableKind;
  readonly source?: WriteSource;
  /** Of the body. Given only where a repeated body is to be taken for a retry. */
  readonly digest?: string;
  /** Store the good records and report the others, instead of refusing all. */
  readonly skipsBadRecords: boolean;
}

export interface Receipt {
  readonly written: number;
  readonly duplicates: number;
  readonly rejected: number;
  /** The first of the rejected. */
  readonly errors: readonly RecordError[];
}

export interface SeriesBudget {
  readonly limit: number;
  readonly used: number;
  indexOf(table: number): SeriesIndex | undefined;
}

export function admit(
  write: Write,
  ledger: Ledger,
  series: SeriesBudget,
  nowUs: number,
): { change: Change | null; result: Receipt } {
  const { namespace, batch, source, digest } = write;
  const earlier = digest === undefined ? undefined : ledger.earlierWrite(namespace, digest, nowUs);
  if (earlier) return { change: null, result: receiptOfRetry(earlier, write) };
  const duplicates = source ? countStored(source, write, ledger) : 0;
  if (duplicates === batch.recordCount)
    return { change: null, result: { written: 0, duplicates, rejected: 0, errors: [] } };

  const sifter = new Sifter(write, ledger, series);
  for (const whole of batch.tables) {
    sifter.take(whole.records[0] < duplicates ? filterBatch(whole, (row) => whole.records[row] >= duplicates) : whole);
  }
  const rejected = sifter.rejected + batch.badRecords.length - lowerBound(batch.badRecords, duplicates);
  const errors = [...batch.errors.filter(({ record }) => record >= duplicates), ...sifter.errors]
    .sort((a, b) => a.record - b.record)
    .slice(0, LIMITS.listedErrors);
  if (rejected > 0 && !write.skipsBadRecords) {
    const unlisted = `record ${batch.badRecords[lowerBound(batch.badRecords, duplicates)] + 1} of the body is malformed`;
    throw errors.length > 0 ? errorFromJson(errors[0]) : new VarveError('bad_record', unlisted);
  }

  const written = sumOf(sifter.writes, ({ rows }) => rowCount(rows));
  const tables = batch.tables.length <= FINGERPRINT_TABLES ? batch.tables.map(({ table }) => table) : undefined;
  const refusal = rejected > 0 ? { rejected, firstError: errors[0] } : undefined;
  const change: Change = {
    schemas: sifter.schemas,
    writes: sifter.writes,
    lines: sifter.lines,
    source: source && {
      namespace,
      name: source.name,
      offset: offsetOf(source, batch.recordCount - 1),
      updatedUs: nowUs,
    },
    fingerprint: digest === undefined ? undefined : { namespace, digest, storedUs: nowUs, tables, refusal },
  };
  return { change: written > 0 || source ? change : null, result: { written, duplicates, rejected, errors } };
}

function receiptOfRetry({ refusal }: Fingerprint, { batch, skipsBadRecords }: Write): Receipt {
  if (refusal && !skipsBadRecords) throw errorFromJson(refusal.firstError);
  const rejected = refusal?.rejected ?? 0;
  return {
    written: 0,
    duplicates: batch.recordCount - rejected,
    rejected,
    errors: refusal ? [refusal.firstError] : [],
  };
}

const offsetOf = ({ offsets }: WriteSource, record: number): number =>
  typeof offsets === 'number' ? offsets + record : offsets[record];

/** How many of the write's first records the source has stored already. */
function countStored(source: WriteSource, { namespace, batch }: Write, ledger: Ledger): number {
  const stored = ledger.source(namespace, source.name);
  if (!stored && ledger.sourceCount >= LIMITS.sources) {
    throw new VarveError('limit_exceeded', `there are ${grouped(LIMITS.sources)} sources already; reuse their names`);
  }
  const expectedOffset = (stored?.offset ?? -1) + 1;
  const first = offsetOf(source, 0);
  if (first > expectedOffset && !source.allowsGaps) {
    const message =
      `source ${quoted(source.name)} expects offset ${expectedOffset}, and this write starts at ${first}. ` +
      'Send the records in between first, or allow gaps.';
    throw new VarveError('offset_gap', message, { expectedOffset });
  }
  if (typeof source.offsets !== 'number') return lowerBound(source.offsets, expectedOffset);
  return Math.max(0, Math.min(batch.recordCount, expectedOffset - first));
}

/** Takes a write's tables one by one, setting aside the rows that conflict with a schema or a limit. */
class Sifter {
  readonly schemas: TableSchema[] = [];
  readonly writes: TableWrite[] = [];
  readonly errors: RecordError[] = [];
  rejected = 0;
  lines = 0;
  readonly #write: Write;
  readonly #ledger: Ledger;
  readonly #series: SeriesBudget;
  #newTables = 0;
  #newSeries = 0;

  constructor(write: Write, ledger: Ledger, series: SeriesBudget) {
    this.#write = write;
    this.#ledger = ledger;
    this.#series = series;
  }

  take(given: TableBatch): void {
    const { namespace, kind } = this.#write;
    const known = this.#ledger.table(namespace, given.table);
    const before = known ?? this.#ledger.newTable(namespace, given.table, kind ?? 'metric', this.#newTables);
    if (before.kind !== (kind ?? before.kind)) {
      throw new VarveError(
        'type_conflict',
        `${quoted(before.name)} is a ${before.kind} table, and this write is for a ${kind} table`,
      );
    }
    let batch = given;
    if (!known && this.#ledger.tableCount + this.#newTables >= LIMITS.tables) {
      const cause = `table ${quoted(batch.table)} would be one more than the ${grouped(LIMITS.tables)} allowed`;
      batch = this.#reject(
        batch,
        new Map(Array.from(batch.records, (_, row) => [row, { code: 'limit_exceeded', cause }])),
      );
    }
    batch = this.#reject(batch, schemaConflicts(batch, before, false));
    batch = this.#reject(batch, schemaConflicts(batch, before, true));
    batch = this.#reject(batch, this.#excessSeries(batch, before));
    if (rowCount(batch.rows) === 0) return;

    const { table, write } = bindBatch(batch, before);
    if (!known) this.#newTables++;
    if (table !== known) this.schemas.push(table);
    this.writes.push(table.kind === 'log' ? withSequence(write, this.#ledger.nextSequence + this.lines) : write);
    if (table.kind === 'log') this.lines += rowCount(write.rows);
  }

  #excessSeries(batch: TableBatch, table: TableSchema): Conflicts {
    const { limit, used } = this.#series;
    // Far from the limit, counting every row as a new series saves looking them up twice.
    if (used + this.#newSeries + rowCount(batch.rows) <= limit / 2) return new Map();
    const ids = this.#series.indexOf(table.id)?.find(batch.keys, bindBatch(batch, table).write.tagPlaces);
    const cause = `a new series of table ${quoted(table.name)} would exceed the limit of ${grouped(limit)}; a tag with ever new values should be a field`;
    const byKey = new Map<number, Conflict>();
    for (const key of new Set(batch.rows.series)) {
      if (ids && ids[key] >= 0) continue;
      if (used + this.#newSeries < limit) this.#newSeries++;
      else byKey.set(key, { code: 'limit_exceeded', cause });
    }
    return keyConflicts(batch, byKey);
  }

  #reject(batch: TableBatch, conflicts: Conflicts): TableBatch {
    if (conflicts.size === 0) return batch;
    this.rejected += conflicts.size;
    for (const row of Uint32Array.from(conflicts.keys()).sort().subarray(0, LIMITS.listedErrors)) {
      const { code, cause, firstUse } = conflicts.get(row) as Conflict;
      const [record, line] = [batch.records[row], batch.lines[row]];
      // Only a name's first use knows its column.
      const at = firstUse?.record === record && firstUse.at.line >= line ? firstUse.at : { line };
      this.errors.push({ ...errorAt(code, at, cause).toJSON(), record });
    }
    return filterBatch(batch, (row) => !conflicts.has(row));
  }
}
