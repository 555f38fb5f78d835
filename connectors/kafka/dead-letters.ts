/** A message that cannot be stored as rows becomes a line of a log table, in the commit that moves past it. */
import type { Batch } from '../../src/model/batch.js';
import { quoted } from '../../src/model/errors.js';
import { LIMITS } from '../../src/model/limits.js';
import { placeOf, type Message } from './broker.js';
import type { SinkContext } from './context.js';
import type { Load, Part } from './load.js';
import { isText, joinValues, textOf } from './values/body.js';

/** As base64, this is as much as a log table takes in one value. */
const PAYLOAD_BYTES = (LIMITS.logValueBytes / 4) * 3;
const KEY_BYTES = 4096;
const LOG_INTERVAL_MS = 60_000;

export interface Letter extends Message {
  readonly part: Part;
  /** Its place in the load. */
  readonly index: number;
  readonly offset: number;
  readonly cause: string;
}

/** In the load's order. */
export function lettersOf(load: Load): Letter[] {
  let place = 0;
  return [...load.poison]
    .sort(([a], [b]) => a - b)
    .map(([index, cause]) => {
      while (load.parts[place].end <= index) place++;
      return { ...load.message(index), part: load.parts[place], index, offset: load.offsets[index], cause };
    });
}

function lineOf({ part, offset, cause, key, value }: Letter, connector: string): Buffer {
  const { topic, index: partition } = part.source.partition;
  const whole = value ?? Buffer.alloc(0);
  const encoding = isText(whole) ? 'utf8' : 'base64';
  const line = {
    connector,
    topic: topic.name,
    message: `${placeOf(part.source.partition)}, offset ${offset}: ${cause}`,
    partition,
    offset,
    cause,
    key: key && textOf(key.subarray(0, KEY_BYTES)),
    payload: whole.toString(encoding, 0, PAYLOAD_BYTES),
    encoding,
    size: whole.length,
  };
  return Buffer.from(JSON.stringify(line));
}

/** Lends `use` the letters' lines, if there are any. */
export function withLetterBatch<T>(
  letters: readonly Letter[],
  context: SinkContext,
  use: (batch?: Batch) => Promise<T>,
): Promise<T> {
  if (letters.length === 0) return use();
  const { name, config, namespace, database } = context;
  const { body, ends } = joinValues(letters.map((letter) => lineOf(letter, name)));
  const messages = { ends, times: new Float64Array(letters.length).fill(NaN) };
  const request = { namespace, table: config.deadLetterTable, tags: ['connector', 'topic'], messages };
  return database.decode(body, { ...request, format: 'json', kind: 'log' }, (batch) => {
    if (batch.errors.length > 0) throw new Error(`a dead letter cannot be stored: ${batch.errors[0].message}`);
    return use(batch);
  });
}

export function reportLetters(letters: readonly Letter[], { config, log }: SinkContext): void {
  for (const { part, offset, cause } of letters) {
    const { partition, progress } = part.source;
    if (performance.now() < progress.quietUntilMs) continue;
    progress.quietUntilMs = performance.now() + LOG_INTERVAL_MS;
    log(
      `${placeOf(partition)}, offset ${offset}: ${cause}. This and any more like it go to the table ${quoted(config.deadLetterTable)}`,
    );
  }
}
