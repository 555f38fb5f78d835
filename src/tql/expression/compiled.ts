import type { Pace } from '../../io/clock.js';
import { errorAt, quoted, type VarveError } from '../../model/errors.js';
import { parseDateTime, parseEpoch } from '../../model/time.js';
import type { Zone } from '../../model/zone.js';
import type { Call, Expression, Name } from '../ast.js';
import type { Parameters } from '../context.js';
import type { Reference } from '../functions/ref.js';
import { print } from '../print.js';
import type { ColumnType, Value } from '../result.js';

/** `null` is the type of the literal, which fits anywhere. Times and durations are microseconds. */
export type Type = ColumnType | 'duration' | 'null';

/** An expression, checked and ready to run. What `row` counts is up to the scope that it was compiled in. */
export interface Compiled {
  readonly type: Type;
  readonly evaluate: (row: number) => Value;
  readonly isConstant?: boolean;
  /** A missing tag is null, but compares as the empty string, so that `host != 'a'` keeps series with no host. */
  readonly isTag?: boolean;
}

/** What compiling and running expressions needs, whether for a query or for a view. */
export interface Evaluation {
  readonly parameters: Parameters;
  /** Compiled text tests, by operator and pattern. */
  readonly textTests: Map<string, (text: string) => boolean>;
  /** How much compiling those has taken; see `patternSize`. */
  patternSize: number;
  readonly warnings: Set<string>;
  readonly pace: Pace;
  readClock(): number;
  /** Throws if there is none, unless the query is only being checked. */
  reference(name: Name): Reference | null;
  /** Accounts for memory taken or, if negative, given back. */
  hold(bytes: number): void;
}

export interface Environment {
  readonly context: Evaluation;
  readonly zone: Zone;
}

/** Gives names and aggregates their meaning. */
export interface Scope {
  readonly environment: Environment;
  name(name: Name): Compiled;
  aggregate(call: Call): Compiled;
}

export const constant = (type: Type, value: Value): Compiled => ({ type, evaluate: () => value, isConstant: true });

export const badQuery = ({ at }: Pick<Expression, 'at'>, cause: string): VarveError => errorAt('bad_query', at, cause);

/** For messages, as in `host (a tag)`. */
export function describe(source: Expression, { type, isTag }: Compiled): string {
  const text = print(source);
  return `${text.length > 60 ? `${text.slice(0, 60)}…` : text} (${isTag ? 'a tag' : type === 'null' ? 'null' : `a ${type}`})`;
}

export function expectType(source: Expression, compiled: Compiled, ...types: Type[]): Compiled {
  if (compiled.type === 'null' || types.includes(compiled.type)) return compiled;
  throw badQuery(source, `expected a ${types.join(' or a ')}, found ${describe(source, compiled)}`);
}

/** Lets a constant string or number stand for a time. */
export function asTime(source: Expression, compiled: Compiled, zone: Zone): Compiled {
  const value = compiled.isConstant ? compiled.evaluate(0) : null;
  if (compiled.type !== 'string' && compiled.type !== 'number') return compiled;
  if (typeof value !== 'string' && typeof value !== 'number') return compiled;
  // Left alone, 2026-01-05 would be a subtraction, and both it and 20260105 some seconds into 1970.
  if (typeof value === 'number' && /^\(\d{4} - \d+\) - \d+$|^(19|20|21)\d\d[01]\d[0-3]\d$/.test(print(source))) {
    throw badQuery(source, "a date needs quotes and dashes, as in '2026-01-05'");
  }
  const time = timeOf(value, zone);
  if (Number.isNaN(time)) {
    throw badQuery(
      source,
      `${quoted(String(value))} is not a time; write it like '2026-01-05 10:30:00' or '2026-01-05T10:30:00Z'`,
    );
  }
  return constant('time', time);
}

/** NaN if it is no time. */
export const timeOf = (value: string | number, zone: Zone): number =>
  typeof value === 'string' ? parseDateTime(value, (local) => clampedLocal(local, zone)) : parseEpoch(String(value));

/** Zones are not asked about years where nothing can be stored. */
const clampedLocal = (local: number, zone: Zone): number => (Math.abs(local) < 2 ** 53 ? zone.fromLocal(local) : local);

export function tagAsText(compiled: Compiled): Compiled {
  const { evaluate } = compiled;
  return compiled.isTag ? { type: 'string', evaluate: (row) => evaluate(row) ?? '' } : compiled;
}

/** Arithmetic that has no finite result has none at all. */
export const finite = (value: number): number | null => (Number.isFinite(value) ? value : null);
