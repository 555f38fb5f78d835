/** Turns a load into one commit: its rows, its dead letters, and the new offset of each of its partitions. */
import { groupBy } from '../../src/codec/arrays.js';
import type { Batch, RecordError } from '../../src/model/batch.js';
import { quoted } from '../../src/model/errors.js';
import type { TableKind } from '../../src/model/schema.js';
import type { Delivery } from '../../src/shard/delivery.js';
import type { IngestRequest } from '../../src/write-request.js';
import { placeOf } from './broker.js';
import { tableOf } from './config.js';
import { Halt, type SinkContext } from './context.js';
import { lettersOf, reportLetters, withLetterBatch } from './dead-letters.js';
import { forwardLetters } from './dead-letter-topic.js';
import type { Load, Part } from './load.js';
import { bodyOf } from './values/body.js';

type Decoded = Pick<Delivery, 'namespace' | 'batch' | 'kind'>;

/** Decodes at once, and commits after `earlier`. */
export async function storeLoad(
  load: Load,
  earlier: Promise<void>,
  context: SinkContext,
  signal: AbortSignal,
): Promise<void> {
  const { config, namespace, database } = context;
  const { kind, tags, timeField, precision, records, rename } = config;
  const table = tableOf(config, load.topic);
  if (table === config.deadLetterTable)
    throw new Error(`topic ${load.topic} has the name of the deadLetterTable; change that setting`);
  const { body, messages } = await bodyOf(load, context, signal);
  const request: IngestRequest = {
    ...{ namespace, table, kind, tags, timeField, precision, records, messages },
    format: config.format === 'avro' ? 'json' : config.format,
    rename: rename && new Map(Object.entries(rename)),
    stream: { topic: load.topic },
  };
  await database.decode(body, request, async (batch: Batch, decodedKind: TableKind | undefined) => {
    await earlier;
    const decoded = { namespace, batch, kind: decodedKind };
    const commit = config.onError === 'stop' ? commitUpToPoison : commitWithLetters;
    condemnDeadLetterRows(load, batch, config.deadLetterTable);
    // What conflicts with a table shows only in the commit, which then stores nothing and names it.
    let errors = batch.errors;
    do {
      for (const { record, message } of errors) if (!load.poison.has(record)) load.poison.set(record, message);
      errors = await commit(load, decoded, context);
    } while (errors.length > 0);
  });
}

/** A line of line protocol names its own table. */
function condemnDeadLetterRows(load: Load, { tables }: Batch, deadLetterTable: string): void {
  for (const record of tables.find(({ table }) => table === deadLetterTable)?.records ?? []) {
    load.poison.set(record, `the table ${quoted(deadLetterTable)} is for dead letters`);
  }
}

async function commitWithLetters(load: Load, decoded: Decoded, context: SinkContext): Promise<readonly RecordError[]> {
  const letters = lettersOf(load);
  const delivery = { ...decoded, moves: load.parts.map(({ move }) => move), setAside: new Set(load.poison.keys()) };
  await forwardLetters(letters, context);
  const errors = await withLetterBatch(letters, context, (deadLetters) =>
    context.database.shard.deliver({ ...delivery, deadLetters }),
  );
  if (errors.length > 0) return errors;
  const lettersByPart = groupBy(letters, ({ part }) => part);
  for (const part of load.parts) account(part, lettersByPart.get(part)?.length ?? 0, context);
  reportLetters(letters, context);
  return [];
}

/** Stores each partition up to its first poison message, and halts if there is one. */
async function commitUpToPoison(load: Load, decoded: Decoded, context: SinkContext): Promise<readonly RecordError[]> {
  const letters = lettersOf(load);
  const setAside = new Set<number>();
  const parts = load.parts.map((part) => {
    const first = letters.find((letter) => letter.part === part);
    if (!first) return part;
    for (let index = first.index; index < part.end; index++) setAside.add(index);
    return {
      ...part,
      end: first.index,
      move: { ...part.move, offset: first.offset - 1, epoch: undefined },
      skipped: { duplicates: 0, tombstones: 0 },
    };
  });
  const errors = await context.database.shard.deliver({ ...decoded, moves: parts.map(({ move }) => move), setAside });
  if (errors.length > 0) return errors;
  for (const part of parts) account(part, 0, context);
  if (letters.length === 0) return [];
  const [{ part, offset, cause }] = letters;
  throw new Halt(`${placeOf(part.source.partition)}, offset ${offset}: ${cause}`);
}

function account(
  { source, first, end, skipped, notices }: Part,
  deadLetters: number,
  { meter, log }: SinkContext,
): void {
  for (const each of [meter, source.progress.meter])
    each.add({ written: end - first - deadLetters, deadLetters, ...skipped });
  source.progress.forwarded.clear();
  for (const notice of notices) log(notice);
}
