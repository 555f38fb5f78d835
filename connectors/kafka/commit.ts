/** One commit: a load's rows, its dead letters, and the new offset of each of its partitions. */
import { groupBy } from '../../src/codec/arrays.js';
import type { Delivery, Verdict } from '../../src/shard/delivery.js';
import { placeOf } from './broker.js';
import { Halt, type SinkContext } from './context.js';
import { lettersOf, reportLetters, withLetterBatch } from './dead-letters.js';
import { forwardLetters } from './dead-letter-topic.js';
import { NOTHING_SKIPPED, type Load, type Part } from './load.js';

export type Decoded = Omit<Delivery, 'moves' | 'setAside' | 'deadLetters'>;

export function commitLoad(load: Load, decoded: Decoded, context: SinkContext): Promise<Verdict> {
  return (context.config.onError === 'stop' ? commitUpToPoison : commitWithLetters)(load, decoded, context);
}

async function commitWithLetters(load: Load, decoded: Decoded, context: SinkContext): Promise<Verdict> {
  const letters = lettersOf(load);
  const delivery = { ...decoded, moves: load.parts.map(({ move }) => move), setAside: new Set(load.poison.keys()) };
  await forwardLetters(letters, context);
  const verdict = await withLetterBatch(letters, context, (deadLetters) =>
    context.database.shard.deliver({ ...delivery, deadLetters }),
  );
  if (verdict.kind !== 'stored') return verdict;
  const lettersByPart = groupBy(letters, ({ part }) => part);
  for (const part of load.parts) account(part, lettersByPart.get(part)?.length ?? 0, context);
  reportLetters(letters, context);
  reportWarnings(load, decoded, context);
  return verdict;
}

/** Stores each partition up to its first poison message, and halts if there is one. */
async function commitUpToPoison(load: Load, decoded: Decoded, context: SinkContext): Promise<Verdict> {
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
      skipped: NOTHING_SKIPPED,
    };
  });
  const verdict = await context.database.shard.deliver({ ...decoded, moves: parts.map(({ move }) => move), setAside });
  if (verdict.kind !== 'stored') return verdict;
  for (const part of parts) account(part, 0, context);
  reportWarnings(load, decoded, context);
  if (letters.length === 0) return verdict;
  const [{ part, offset, cause }] = letters;
  throw new Halt(`${placeOf(part.source.partition)}, offset ${offset}: ${cause}`);
}

function account(
  { source, first, end, move, skipped, notices }: Part,
  deadLetters: number,
  { meter, log }: SinkContext,
): void {
  for (const each of [meter, source.progress.meter])
    each.add({ written: end - first - deadLetters, deadLetters, ...skipped });
  const { forwarded } = source.progress;
  for (const offset of forwarded) if (offset <= move.offset) forwarded.delete(offset);
  for (const notice of notices) log(notice);
}

function reportWarnings({ topic }: Load, { batch }: Decoded, { troubles }: SinkContext): void {
  for (const warning of batch.warnings) troubles.mention(`topic ${topic}, in a message's ${warning}`);
}
