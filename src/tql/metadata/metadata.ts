import type { Pace } from '../../io/clock.js';
import { quoted } from '../../model/errors.js';
import type { JoinMeta } from '../ast.js';
import { badQuery } from '../expression/compiled.js';
import { textOf } from '../expression/text.js';
import type { Value } from '../result.js';
import { valuesBytes } from '../select/output.js';
import { type Piped, type PipedColumn, STAGE_STEP } from '../stages/piped.js';
import { unknownName } from '../suggest.js';

/** What a `joinmeta` has read: a row of further columns for each key. */
export interface Metadata {
  readonly keys: readonly string[];
  readonly columns: readonly PipedColumn[];
  /** By `metadataKey`. */
  readonly rows: ReadonlyMap<string, readonly Value[]>;
  readonly sizeBytes: number;
}

/** Keys are compared as text, since tags are that. */
export const metadataKey = (texts: readonly string[]): string => JSON.stringify(texts);

export const textsOfKey = (key: string): string[] => JSON.parse(key) as string[];

/** A key that came twice with different values would count its rows twice or at random, so that is refused. */
export async function indexMetadata(read: Piped, { keys, source }: JoinMeta, pace: Pace): Promise<Metadata> {
  const names = read.columns.map(({ name }) => name);
  const keyed = keys.map((key) => {
    if (names.includes(key.name)) return names.indexOf(key.name);
    throw unknownName('unknown_column', 'metadata column', key, names);
  });
  const others = [...names.keys()].filter((place) => !keyed.includes(place));
  const rows = new Map<string, Value[]>();
  let sizeBytes = 0;
  for (const [index, row] of read.rows.entries()) {
    if (index % STAGE_STEP === 0) await pace();
    const texts = keyed.map((place) => textOf(row[place], read.columns[place].type));
    if (texts.every((text) => text === '')) continue;
    const [key, values] = [metadataKey(texts), others.map((place) => row[place])];
    if (rows.has(key) && JSON.stringify(rows.get(key)) !== JSON.stringify(values))
      throw badQuery(source, `${quoted(source.name)} has two different rows for ${quoted(texts.join())}`);
    rows.set(key, values);
    sizeBytes += valuesBytes(values) + valuesBytes([key]);
  }
  const columns = others.map((place) => ({
    ...read.columns[place],
    role: undefined,
    isTag: read.columns[place].type === 'string',
  }));
  return { keys: keys.map(({ name }) => name), columns, rows, sizeBytes };
}
