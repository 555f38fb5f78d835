/** Lays a load's values end to end for the decoders, and marks as poison those that cannot be given to one. */
import { isUtf8 } from 'node:buffer';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sumOf } from '../../../src/codec/arrays.js';
import { copyWords, lengthOf, viewOf } from '../../../src/codec/bytes.js';
import type { Messages, MessageTags } from '../../../src/formats/options.js';
import { NEWLINE } from '../../../src/formats/scanner.js';
import { grouped, quoted } from '../../../src/model/errors.js';
import { LIMITS } from '../../../src/model/limits.js';
import { headerTagsOf } from '../config.js';
import type { SinkContext } from '../context.js';
import type { Load } from '../load.js';
import { FRAME_BYTES, isFramed, Unreadable, type SchemaRegistry } from './registry.js';

/** Messages that are handled one by one between two turns for other work. */
const STEP = 1024;
/** From here on, a native copy repays the cost of starting it. */
const LONG_VALUE_BYTES = 512;
const EMPTY = Buffer.alloc(0);

export const isText = (bytes: Buffer): boolean => isUtf8(bytes) && !bytes.includes(0);

export const textOf = (bytes: Buffer): string => (isText(bytes) ? bytes.toString() : `0x${bytes.toString('hex')}`);

export async function bodyOf(
  load: Load,
  context: SinkContext,
  signal: AbortSignal,
): Promise<{ body: Uint8Array; messages: Messages }> {
  const { config, registry } = context;
  load.valueLengths.forEach((length, index) => {
    if (length > LIMITS.bodyBytes)
      load.poison.set(index, `the message is larger than ${grouped(LIMITS.bodyBytes)} bytes`);
  });
  const tags = await tagsOf(load, context, signal);
  const { body, ends } = registry
    ? joinValues(await unframedValues(load, registry, config.format === 'avro', signal))
    : copyValues(load, config.format === 'json');
  return { body, messages: { ends, times: new Float64Array(load.times), tags } };
}

export function joinValues(values: readonly Uint8Array[]): { body: Uint8Array; ends: Uint32Array } {
  const body = new Uint8Array(lengthOf(values) + values.length);
  const ends = new Uint32Array(values.length);
  let length = 0;
  values.forEach((value, index) => {
    body.set(value, length);
    ends[index] = length += value.length + 1;
    body[length - 1] = NEWLINE;
  });
  return { body, ends };
}

/** The usual way, with no object for a message. JSON needs no schema, so its frame is just dropped. */
function copyValues(load: Load, dropsFrames: boolean): { body: Uint8Array; ends: Uint32Array } {
  const { batches, valueStarts, valueLengths, poison, count } = load;
  const body = Buffer.allocUnsafeSlow(sumOf(valueLengths, (length) => length + 1));
  const target = viewOf(body);
  const ends = new Uint32Array(count);
  let source = target;
  let at = 0;
  for (let index = 0; index < count; index++) {
    const batch = batches[index];
    if (batch !== batches[index - 1]) source = viewOf(batch);
    const skipped = dropsFrames && isFramed(batch, valueStarts[index], valueLengths[index]) ? FRAME_BYTES : 0;
    const start = valueStarts[index] + skipped;
    if (
      skipped > 0 &&
      !/^\s*[{[]/.test(batch.toString('latin1', start, start + Math.min(8, valueLengths[index] - skipped)))
    ) {
      poison.set(index, "it is in a schema registry's framing and is not JSON; for Avro, set schemaRegistry");
    }
    const length = poison.size > 0 && poison.has(index) ? 0 : valueLengths[index] - skipped;
    if (length < LONG_VALUE_BYTES) copyWords(source, start, target, at, length);
    else batch.copy(body, at, start, start + length);
    ends[index] = at += length + 1;
    body[at - 1] = NEWLINE;
  }
  return { body: new Uint8Array(body.buffer, 0, at), ends };
}

async function unframedValues(
  load: Load,
  registry: SchemaRegistry,
  needsFrames: boolean,
  signal: AbortSignal,
): Promise<Buffer[]> {
  const values = new Array<Buffer>(load.count).fill(EMPTY);
  await forEachMessage(load, async (index) => {
    const value = load.value(index);
    if (isFramed(value)) values[index] = await registry.toJson(value, signal);
    else if (needsFrames) throw new Unreadable("it does not start with a schema registry's zero byte and schema id");
    else values[index] = value;
  });
  return values;
}

async function tagsOf(
  load: Load,
  { config, registry }: SinkContext,
  signal: AbortSignal,
): Promise<MessageTags | undefined> {
  const headerTags = headerTagsOf(config);
  const names = [...headerTags.map(([, tag]) => tag), ...(config.keyTag ? [config.keyTag] : [])];
  if (names.length === 0) return undefined;
  const sets = [names.map(() => '')];
  const placesByText = new Map<string, number>();
  const setOf = new Uint32Array(load.count);
  await forEachMessage(load, async (index) => {
    const { key, headers } = load.message(index);
    const set = headerTags.map(([header]) => textOf(headers.findLast(([name]) => name === header)?.[1] ?? EMPTY));
    if (config.keyTag)
      set.push(key && registry && isFramed(key) ? await framedKeyText(key, registry, signal) : textOf(key ?? EMPTY));
    const long = set.findIndex((value) => Buffer.byteLength(value) > LIMITS.tagValueBytes);
    if (long >= 0)
      throw new Unreadable(
        `the value of tag ${quoted(names[long])} is longer than ${grouped(LIMITS.tagValueBytes)} bytes`,
      );
    const text = set.join('\0');
    if (!placesByText.has(text)) placesByText.set(text, sets.push(set) - 1);
    setOf[index] = placesByText.get(text) as number;
  });
  return { names, sets, setOf };
}

/** A number of eight bytes also starts with a zero, so a key that no schema explains is taken as it is. */
async function framedKeyText(key: Buffer, registry: SchemaRegistry, signal: AbortSignal): Promise<string> {
  try {
    const json = (await registry.toJson(key, signal)).toString();
    const parsed: unknown = JSON.parse(json);
    return typeof parsed === 'string' && !parsed.includes('\0') ? parsed : json;
  } catch (error) {
    if (error instanceof Unreadable || error instanceof SyntaxError) return textOf(key);
    throw error;
  }
}

async function forEachMessage(load: Load, visit: (index: number) => Promise<void>): Promise<void> {
  for (let index = 0; index < load.count; index++) {
    try {
      if (!load.poison.has(index)) await visit(index);
    } catch (error) {
      if (!(error instanceof Unreadable)) throw error;
      load.poison.set(index, error.message);
    }
    if (index % STEP === STEP - 1) await nextTurn();
  }
}
