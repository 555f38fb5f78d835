import type { StateSpec } from '../sketch/kinds.js';
import { MINUTE } from './time.js';

export type ValueType = 'number' | 'boolean' | 'string';

export const TABLE_KINDS = ['metric', 'log'] as const;
export type TableKind = (typeof TABLE_KINDS)[number];

export const TIME_COLUMN = 'time';
export const DEFAULT_NAMESPACE = 'default';
export const DEFAULT_WAIT_US = 5 * MINUTE;

/** Stands for the rows themselves wherever a field id is expected, as in `count(*)`. Fields start at 1. */
export const ROWS_FIELD = 0;

export interface FieldSchema {
  /** Never reused within a table, so the data of a dropped field cannot come back under a new name. */
  readonly id: number;
  readonly name: string;
  readonly type: ValueType;
  /** Set by `histogram(…)`, `tdigest(…)` or `distinct` in `create table`. */
  readonly sketch?: StateSpec;
}

/** The fields that every log table starts with. The first numbers lines as they arrive, and is set by the commit. */
export const SEQUENCE_FIELD: FieldSchema = { id: 1, name: '_seq', type: 'number' };
export const MESSAGE_FIELD: FieldSchema = { id: 2, name: 'message', type: 'string' };

/** Immutable plain data. A change makes a new one. */
export interface TableSchema {
  /** Never reused within a shard. */
  readonly id: number;
  readonly namespace: string;
  readonly name: string;
  readonly kind: TableKind;
  /** Only ever appended to: the series index knows a tag by its place here. */
  readonly tags: readonly string[];
  readonly fields: readonly FieldSchema[];
  readonly nextFieldId: number;
  /** The width of a slot in a folded table; 0 keeps raw events. */
  readonly resolutionUs: number;
  readonly waitUs: number;
  /** Made by `create table`, and not by a first write. */
  readonly isDeclared: boolean;
}

export const quantileState = ({ sketch }: FieldSchema): StateSpec => sketch ?? { kind: 'histogram' };

/** The states kept for a field, in folded slots and wherever they pay in the time tree. */
export function statesOf(field: FieldSchema): StateSpec[] {
  if (field.type === 'string') return [{ kind: 'count' }, { kind: 'edges' }, { kind: 'distinct' }];
  return [{ kind: 'stats' }, { kind: 'moments' }, { kind: 'edges' }, quantileState(field)];
}

/** The fields that hold what was written. */
export const writtenFields = ({ kind, fields }: TableSchema): readonly FieldSchema[] =>
  kind === 'log' ? fields.filter(({ id }) => id !== SEQUENCE_FIELD.id) : fields;

/** The states of every field by its id, those of the rows themselves included. A log's text has none. */
export function statesByField(table: TableSchema): Map<number, StateSpec[]> {
  const fields = writtenFields(table).filter(({ type }) => table.kind === 'metric' || type !== 'string');
  return new Map([
    [ROWS_FIELD, [{ kind: 'count' }]],
    ...fields.map((f) => [f.id, statesOf(f)] as [number, StateSpec[]]),
  ]);
}

/** The type as `create table` spells it. */
export function describeType({ type, sketch }: FieldSchema): string {
  if (sketch?.kind === 'bars') return `histogram(${sketch.low}, ${sketch.upper}, ${sketch.step})`;
  if (sketch?.kind === 'tdigest') return `tdigest(${sketch.compression})`;
  return sketch?.kind ?? type;
}
