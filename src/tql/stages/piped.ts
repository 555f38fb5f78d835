/** What flows from one stage to the next. */
import { extremes } from '../../codec/arrays.js';
import { inSteps } from '../../io/clock.js';
import { quoted } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { TimeRange } from '../../model/time.js';
import type { Clause, Expression, Name, Stage } from '../ast.js';
import { badQuery, type Evaluation } from '../expression/compiled.js';
import type { Relation, ResultColumn, Value } from '../result.js';
import { tooManyColumns } from '../select/columns.js';
import { checkRowCount, valuesBytes } from '../select/output.js';
import { unknownName } from '../suggest.js';
import type { Extent, Framing } from '../time/framing.js';

/** `key`: it names the row's series. `total`: a sum or count, which is 0 where a join finds no row. */
export type Role = 'time' | 'key' | 'total';

export interface PipedColumn extends ResultColumn {
  readonly role?: Role;
  readonly isTag?: boolean;
  /** A key that follows from the others, and may be edited. */
  readonly isMetadata?: boolean;
}

/** The time that some rows speak of. An end is infinite if the query leaves it open and no window closes it. */
export interface Span extends TimeRange {
  /** What `_time` is for a row that has no time: the start of the last window, or else the end. */
  readonly at: number;
}

export interface Piped extends Relation {
  readonly columns: readonly PipedColumn[];
  /** The columns were found in the data, so a name that is not among them is no mistake, only absent. */
  readonly isOpen?: boolean;
  /** No two rows have the same time and keys. */
  readonly isKeyed: boolean;
  readonly span: Span;
  /** Null unless each row's time is the start of one of these windows. */
  readonly framing: Framing | null;
}

/** Rows handled between two pauses. */
export const STAGE_STEP = 64;

/** -1 if the rows have no time. */
export const timePlace = ({ columns }: Pick<Piped, 'columns'>): number =>
  columns.findIndex(({ role }) => role === 'time');

export const keyPlaces = ({ columns }: Pick<Piped, 'columns'>): number[] =>
  columns.flatMap(({ role }, place) => (role === 'key' ? place : []));

/** The numbers that are measured, as against those that name a series. */
export const valuePlaces = ({ columns }: Piped): number[] =>
  columns.flatMap(({ type, role }, place) => (type === 'number' && role !== 'key' ? place : []));

export function needTime(input: Piped, stage: Stage | Clause): number {
  const place = timePlace(input);
  if (place >= 0) return place;
  throw badQuery(stage, `${stage.kind} needs rows that have a time; add "window by", or select time`);
}

export function placeOfColumn({ columns }: Pick<Piped, 'columns'>, name: Name): number {
  const names = columns.map((column) => column.name);
  if (names.includes(name.name)) return names.indexOf(name.name);
  throw unknownName('unknown_column', 'column', name, names);
}

export function checkNoClash(
  own: readonly string[],
  added: readonly ResultColumn[],
  place: Pick<Expression, 'at'>,
): void {
  const clash = added.find(({ name }) => own.includes(name));
  if (clash)
    throw badQuery(place, `both sides have a column ${quoted(clash.name)}; leave one out, or rename it with "as"`);
  if (own.length + added.length > LIMITS.selectedItems) throw tooManyColumns(place.at);
}

export function spanOf(
  selected: Pick<Piped, 'columns' | 'rows' | 'framing'>,
  { range, starts }: Extent,
  nowUs: () => number,
): Span {
  const { framing, rows } = selected;
  const place = timePlace(selected);
  if (framing && Number.isFinite(starts.to) && Number.isFinite(range.from))
    return { ...range, at: framing.starts.startOf(starts.to - 1) };
  if (!framing || rows.length === 0) return { ...range, at: range.to === Infinity ? nowUs() : range.to };
  const { min, max } = extremes(Float64Array.from(rows, (row) => row[place] as number));
  return {
    from: Number.isFinite(range.from) ? range.from : min,
    to: Number.isFinite(range.to) ? range.to : framing.endOf(max),
    at: max,
  };
}

export const spanOfAll = (parts: readonly Piped[]): Span => ({
  from: Math.min(...parts.map(({ span }) => span.from)),
  to: Math.max(...parts.map(({ span }) => span.to)),
  at: Math.max(...parts.map(({ span }) => span.at)),
});

export const endOfSpan = ({ to, at }: Span): number => (to === Infinity ? at : to);

/** Makes a row for each of `count` places, within the query's time and memory. */
export async function makeRows(
  count: number,
  context: Evaluation,
  rowAt: (place: number) => Value[],
): Promise<Value[][]> {
  checkRowCount(count, 'or add a filter');
  const rows: Value[][] = [];
  await inSteps(count, STAGE_STEP, context.pace, (from, to) => {
    for (let place = from; place < to; place++) context.hold(valuesBytes((rows[place] = rowAt(place))));
  });
  return rows;
}

/** A copy that later stages cannot change. */
export const copyRows = ({ rows }: Piped, context: Evaluation): Promise<Value[][]> =>
  makeRows(rows.length, context, (row) => [...rows[row]]);
