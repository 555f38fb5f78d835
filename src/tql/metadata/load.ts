import { asVarveError, errorAt, hasCode, messageOf, quoted } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { writtenFields } from '../../model/schema.js';
import { formatTime } from '../../model/time.js';
import type { JoinMeta, Name } from '../ast.js';
import type { QueryContext } from '../context.js';
import { constantText } from '../expression/compile.js';
import { badQuery } from '../expression/compiled.js';
import type { Flow } from '../flow.js';
import { within } from '../inner/placeholders.js';
import { parse } from '../parse.js';
import { fixedDuration } from '../select/timing.js';
import type { MetadataRows, MetadataSource } from '../services.js';
import type { Piped } from '../stages/piped.js';
import { select } from '../stages/select.js';
import { unknownName } from '../suggest.js';
import { callAt, nameAt, namesIn } from '../walk.js';
import { type Metadata, indexMetadata } from './metadata.js';
import { typedRows } from './typing.js';

const COPY_BYTES = 1024;

/** The metadata that a `joinmeta` names, from its source or, within the refresh period, from the last copy. */
export async function loadMetadata(stage: JoinMeta, flow: Flow): Promise<Metadata> {
  const known = flow.metadata.get(stage);
  if (known) return known;
  const { context } = flow;
  const { metadataCopies: copies } = context.services;
  const text = stage.query && constantText(stage.query, flow, 'the query');
  const refreshUs = stage.refresh ? fixedDuration(stage.refresh, flow, 'the refresh period') : 0;
  const id = JSON.stringify([
    context.namespace,
    stage.source.name,
    text,
    stage.keys.map(({ name }) => name),
    flow.zone.name,
    text?.includes('$') && context.parameters,
  ]);
  const copy = refreshUs > 0 ? copies.entries.get(id)?.value : undefined;
  const ageUs = copy ? context.readClock() - copy.readUs : Infinity;

  let metadata = copy?.metadata as Metadata;
  try {
    if (ageUs < 0 || ageUs >= refreshUs) {
      metadata = await indexMetadata(await read(stage, text, flow), stage, context.pace);
      context.hold(metadata.sizeBytes);
      // A check reads nothing of a table.
      if (refreshUs > 0 && !context.isDry)
        copies.add(id, {
          value: { metadata, readUs: context.readClock() },
          sizeBytes: metadata.sizeBytes + 2 * id.length + COPY_BYTES,
        });
      copies.fit(LIMITS.keptBytes);
    }
  } catch (error) {
    if (!copy || !hasCode(error, 'unreachable')) throw error;
    context.warnings.add(`${messageOf(error)}; the copy from ${formatTime(copy.readUs)} is used`);
  }
  flow.metadata.set(stage, metadata);
  return metadata;
}

async function read(stage: JoinMeta, text: string | null, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const source = sourceOf(stage.source, context);
  const keys = stage.keys.map(({ name }) => name);
  const awaitRows = (reading: Promise<MetadataRows>): Promise<MetadataRows> =>
    context.awaitWithinTime(
      reading.catch((error: unknown) => {
        const { code, message } = asVarveError(error);
        throw errorAt(code, stage.source.at, `${quoted(stage.source.name)}: ${message}`);
      }),
    );
  if (source.kind === 'sql') {
    const sql = text ?? source.query;
    if (sql === undefined)
      throw badQuery(stage.source, 'say what to read, as in: with "select ip, rack from machines"');
    return typedRows(await awaitRows(source.read(sql)), keys, context);
  }

  const place = stage.query ?? stage.source;
  const query = text === null ? null : await within(place, () => parse(text, context.pace));
  if (query && (query.kind !== 'select' || query.stages.length > 0))
    throw badQuery(place, 'the metadata query must be a select with no stages');
  const ownKeys = keys
    .map((key) => {
      const renamed = query?.items.find(({ alias }) => alias?.name === key)?.expression;
      return renamed ? namesIn(renamed) : key;
    })
    .flat();
  const rows =
    source.kind === 'file'
      ? await typedRows(await awaitRows(source.read()), ownKeys, context)
      : await latestRows(
          nameAt(stage.source.at, source.table ?? query?.table.name ?? stage.source.name),
          ownKeys,
          flow,
        );
  return query ? within(place, () => select(query, rows, flow)) : rows;
}

/** A name that the config does not have may be that of a table. */
function sourceOf(name: Name, context: QueryContext): MetadataSource {
  const { metadataSources } = context.services;
  const source = metadataSources.get(name.name);
  if (source) return source;
  if (context.shard.ledger.table(context.namespace, name.name)) return { kind: 'table', table: name.name };
  throw unknownName('not_found', 'metadata source', name, [
    ...metadataSources.keys(),
    ...context.tables().map((table) => table.name),
  ]);
}

/** For each key, the newest value of every other column: so writing a row is how metadata is edited. */
function latestRows(name: Name, keys: readonly string[], flow: Flow): Promise<Piped> {
  const { at } = name;
  const table = flow.context.table(name);
  const columns = [...table.tags, ...writtenFields(table).map((field) => field.name)];
  const own = keys.map((key) => nameAt(at, key));
  const items = columns.map((column) =>
    keys.includes(column)
      ? { expression: nameAt(at, column), alias: null }
      : { expression: callAt(at, 'last', nameAt(at, column)), alias: nameAt(at, column) },
  );
  const missing = own.find((key) => !columns.includes(key.name));
  if (missing) throw unknownName('unknown_column', 'metadata column', missing, columns);
  return flow.runApart({
    kind: 'select',
    at,
    table: name,
    items,
    clauses: [{ kind: 'group', at, keys: own }],
    stages: [],
  });
}
