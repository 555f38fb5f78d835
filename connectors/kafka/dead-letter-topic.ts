/** Copies dead letters to a topic, before the commit that moves past them. A crash between the two repeats the copy. */
import { groupBy, sumOf } from '../../src/codec/arrays.js';
import { Refusal, type Message, type Partition } from './broker.js';
import type { SinkContext } from './context.js';
import type { Letter } from './dead-letters.js';

/** Half of what a broker takes in one batch by default. */
const BATCH_BYTES = 512 * 1024;
const TOO_LARGE = ['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE'];

export async function forwardLetters(letters: readonly Letter[], context: SinkContext): Promise<void> {
  const topic = context.config.deadLetterTopic;
  const unsent = letters.filter(({ part, offset }) => !part.source.progress.forwarded.has(offset));
  if (topic === undefined || unsent.length === 0) return;
  const { partitions, refusals } = await context.cluster.describe([topic]);
  const led = partitions.filter(({ leader }) => leader !== null);
  if (led.length === 0)
    throw new Error(`the dead-letter topic ${topic} ${refusals.get(topic) ?? 'has no leader just now'}`);
  for (const [target, own] of groupBy(unsent, ({ part }) => led[part.source.partition.index % led.length]))
    await send(target, own, context);
}

async function send(target: Partition, letters: readonly Letter[], context: SinkContext): Promise<void> {
  const halves = async (): Promise<void> => {
    await send(target, letters.slice(0, letters.length >> 1), context);
    await send(target, letters.slice(letters.length >> 1), context);
  };
  const produce = (messages: readonly Message[]): Promise<void> =>
    context.cluster.ask(target.leader as string, (broker) => broker.produce(target, messages));
  if (
    letters.length > 1 &&
    sumOf(letters, ({ value, cause }) => (value?.length ?? 0) + cause.length + 128) > BATCH_BYTES
  )
    return halves();
  try {
    await produce(letters.map(copyOf));
  } catch (error) {
    if (!(error instanceof Refusal && TOO_LARGE.includes(error.code))) throw error;
    if (letters.length > 1) return halves();
    await produce([
      copyOf({ ...letters[0], key: null, value: Buffer.alloc(0), headers: [['varve.truncated', Buffer.from('true')]] }),
    ]);
  }
  for (const { part, offset } of letters) part.source.progress.forwarded.add(offset);
}

function copyOf({ part, offset, cause, key, value, headers }: Letter): Message {
  const { topic, index } = part.source.partition;
  const origin = Object.entries({ topic: topic.name, partition: index, offset, cause });
  return {
    key,
    value,
    headers: [...headers, ...origin.map(([name, text]) => [`varve.${name}`, Buffer.from(String(text))] as const)],
  };
}
