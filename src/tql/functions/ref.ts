import { quoted } from '../../model/errors.js';
import { badQuery, constant } from '../expression/compiled.js';
import { asText } from '../expression/text.js';
import type { ResultColumn, Value } from '../result.js';
import { unknownName } from '../suggest.js';
import { nameAt } from '../walk.js';
import { type ScalarFunction, constantArgument, expectArguments } from './signature.js';

/** The rows that `| reference` has kept. */
export interface Reference {
  readonly columns: readonly ResultColumn[];
  readonly keyCount: number;
  /** By `referenceKey`. Several rows have one if their keys hold commas. */
  readonly rows: ReadonlyMap<string, readonly KeptRow[]>;
}

export interface KeptRow {
  readonly keys: readonly string[];
  readonly values: readonly Value[];
}

export const referenceKey = (texts: readonly string[]): string => texts.join(',');

export const isKeyedBy = ({ keys }: KeptRow, texts: readonly string[]): boolean =>
  keys.every((key, place) => key === texts[place]);

/** ref(name, key…, column). Null for a key that the reference lacks. */
export const ref: ScalarFunction = (call, args, { context }) => {
  expectArguments(call, 3, Infinity);
  const last = args.length - 1;
  const name = nameAt(call.args[0].at, constantArgument(call, args, 0, "the reference's name"));
  const column = nameAt(call.args[last].at, constantArgument(call, args, last, "the column's name"));
  const reference = context.reference(name);
  if (!reference) return constant('null', null);
  const names = reference.columns.map((one) => one.name);
  const place = names.indexOf(column.name);
  if (place < 0) throw unknownName('unknown_column', 'column', column, names);
  const parts = args.slice(1, last).map(asText);
  if (parts.length !== 1 && parts.length !== reference.keyCount)
    throw badQuery(call, `${quoted(name.name)} has ${reference.keyCount} keys, and ${parts.length} are given`);
  return {
    type: reference.columns[place].type,
    evaluate(row) {
      const texts = parts.map((part) => part(row));
      const found = (reference.rows.get(referenceKey(texts)) ?? []).filter(
        (kept) => texts.length === 1 || isKeyedBy(kept, texts),
      );
      if (found.length > 1)
        throw badQuery(call, `${quoted(texts[0])} fits several rows; give each key as an argument of its own`);
      return found[0]?.values[place] ?? null;
    },
  };
};
