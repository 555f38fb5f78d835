import { sumOf } from '../codec/arrays.js';
import { rowCount } from '../model/rows.js';
import { describeType, TIME_COLUMN, type TableSchema } from '../model/schema.js';
import { formatDuration } from '../model/time.js';
import { NO_VALUE } from '../series/tag-index.js';
import type { Snapshot } from '../shard/shard.js';
import type { Name, Show } from './ast.js';
import { showConnectors } from './connectors.js';
import type { QueryContext } from './context.js';
import { relation, type Relation, type Value } from './result.js';
import { ascending, compareBy, sortPaced } from './select/ordering.js';
import { checkRowCount } from './select/output.js';
import { unknownName } from './suggest.js';

export async function runShow(statement: Show, context: QueryContext): Promise<Relation> {
  if (statement.kind === 'showColumns') return columns(context.table(statement.table));
  const shown =
    statement.kind === 'show'
      ? SUBJECTS[statement.subject](context)
      : await tagValues(statement.table, statement.tag, context);
  return { ...shown, rows: await sortPaced(shown.rows, compareBy(ascending([0])), context.pace) };
}

function inspect<T>({ shard }: QueryContext, table: TableSchema, read: (snapshot: Snapshot) => T): T {
  const snapshot = shard.snapshot(table);
  try {
    return read(snapshot);
  } finally {
    snapshot.release();
  }
}

const columns = ({ tags, fields }: TableSchema): Relation =>
  relation({ column: 'string', type: 'string' }, [
    [TIME_COLUMN, 'time'],
    ...tags.map((tag) => [tag, 'tag']),
    ...fields.map((field) => [field.name, describeType(field)]),
  ]);

async function tagValues(tableName: Name, tag: Name, context: QueryContext): Promise<Relation> {
  const table = context.table(tableName);
  if (!table.tags.includes(tag.name)) throw unknownName('unknown_column', 'tag', tag, table.tags);
  const { values } = inspect(context, table, ({ series }) => series.tag(table.tags.indexOf(tag.name)));
  checkRowCount(values.size - 1);
  const rows: Value[][] = [];
  for (let code = NO_VALUE + 1, end = values.size; code < end; code++) {
    if (rows.push([values.textOf(code)]) % 4096 === 0) await context.pace();
  }
  return relation({ value: 'string' }, rows);
}

function storage(context: QueryContext): Relation {
  const seriesBytes = context.shard.seriesBytes();
  const rowOf = ({ table, pages, seriesCount, sections: held }: Snapshot): Value[] => {
    const sections = held.map(({ section }) => section);
    const countFiles = (some: typeof sections): number => new Set(some.map(({ file }) => file)).size;
    return [
      table.name,
      sumOf(sections, ({ rows }) => rows) + sumOf(pages, ({ rows }) => rowCount(rows)),
      seriesCount,
      countFiles(sections),
      countFiles(sections.filter(({ isLate }) => isLate)),
      sumOf(sections, ({ dataBytes }) => dataBytes),
      sumOf(sections, ({ summaryBytes }) => summaryBytes),
      sumOf(sections, ({ indexBytes }) => indexBytes) + (seriesBytes.get(table.id) ?? 0),
    ];
  };
  const counts = ['rows', 'series', 'files', 'late_files', 'data_bytes', 'summary_bytes', 'index_bytes'];
  return relation(
    { table: 'string', ...Object.fromEntries(counts.map((name) => [name, 'number' as const])) },
    context.tables().map((table) => inspect(context, table, rowOf)),
  );
}

function cardinality(context: QueryContext): Relation {
  const rowsOf = ({ table, series, seriesCount }: Snapshot): Value[][] =>
    table.tags.length === 0
      ? [[table.name, seriesCount, null, null]]
      : table.tags
          .map((tag, place) => [table.name, seriesCount, tag, series.tag(place).values.size - 1] as const)
          .sort((a, b) => b[3] - a[3])
          .map((row) => [...row]);
  return relation(
    { table: 'string', series: 'number', tag: 'string', values: 'number' },
    context.tables().flatMap((table) => inspect(context, table, rowsOf)),
  );
}

const SUBJECTS: Readonly<Record<Extract<Show, { kind: 'show' }>['subject'], (context: QueryContext) => Relation>> = {
  storage,
  cardinality,
  connectors: showConnectors,
  version: ({ shard }) => relation({ version: 'number' }, [[shard.ledger.version]]),
  namespaces: ({ shard }) =>
    relation(
      { namespace: 'string' },
      [...new Set(shard.ledger.tables().map(({ namespace }) => namespace))].map((name) => [name]),
    ),
  tables: (context) =>
    relation(
      { table: 'string', kind: 'string', resolution: 'string', wait: 'string' },
      context
        .tables()
        .map(({ name, kind, resolutionUs, waitUs }) => [
          name,
          kind,
          resolutionUs > 0 ? formatDuration(resolutionUs) : null,
          formatDuration(waitUs),
        ]),
    ),
  sources: ({ shard, namespace }) =>
    relation(
      { source: 'string', offset: 'number', updated: 'time', missed: 'number' },
      shard.ledger
        .sources()
        .filter((source) => source.namespace === namespace)
        .map(({ name, offset, updatedUs, missed = 0 }) => [name, offset, updatedUs, missed]),
    ),
};
