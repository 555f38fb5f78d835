import { constant } from '../expression/compiled.js';
import { asText } from '../expression/text.js';
import type { ResultColumn, Value } from '../result.js';
import { unknownName } from '../suggest.js';
import { nameAt } from '../walk.js';
import { type ScalarFunction, constantArgument, expectArguments } from './signature.js';

/** The rows that `| reference` has kept. */
export interface Reference {
  readonly columns: readonly ResultColumn[];
  /** By `referenceKey`. */
  readonly rows: ReadonlyMap<string, readonly Value[]>;
}

export const referenceKey = (texts: readonly string[]): string => texts.join(',');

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
  return {
    type: reference.columns[place].type,
    evaluate: (row) => reference.rows.get(referenceKey(parts.map((part) => part(row))))?.[place] ?? null,
  };
};
