import { bufferOf } from '../../codec/bytes.js';
import { cellEnd, cellStart } from '../../codec/cells.js';
import { quoted, type VarveError } from '../../model/errors.js';
import { TIME_COLUMN, type FieldSchema, type TableSchema } from '../../model/schema.js';
import type { IndexedTable } from '../../shard/live-state.js';

import type { Block } from '../../tslsm/block.js';
import type { Call, Name } from '../ast.js';
import { badQuery, type Compiled, type Environment, type Scope } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { unknownName } from '../suggest.js';

export const columnNames = ({ tags, fields }: TableSchema): string[] => [
  TIME_COLUMN,
  ...tags,
  ...fields.map(({ name }) => name),
];

export const unknownColumn = (name: Name, table: TableSchema): VarveError =>
  unknownName('unknown_column', 'column', name, columnNames(table));

/** A tag's value by its code. A view's key that is a field in its source means just what it does there. */
export function tagValue({ table, series }: IndexedTable, place: number): Compiled {
  const { values } = series.tag(place);
  const type = table.view?.keyTypes[place];
  if (!type) return { type: 'string', isTag: true, evaluate: (code) => values.textOf(code) || null };
  return { type, evaluate: (code) => JSON.parse(values.textOf(code) || 'null') as Value };
}

/** Names are the table's columns, and `row` counts in the block and series that the scope is set on. */
export class RowScope implements Scope {
  readonly environment: Environment;
  /** The fields that compiled expressions read. */
  readonly fields = new Set<number>();
  block: Block | null = null;
  series = 0;
  readonly #snapshot: IndexedTable;
  readonly #fieldsByName: ReadonlyMap<string, FieldSchema>;

  constructor(environment: Environment, snapshot: IndexedTable) {
    this.environment = environment;
    this.#snapshot = snapshot;
    this.#fieldsByName = new Map(snapshot.table.fields.map((field) => [field.name, field]));
  }

  field(name: string): FieldSchema | undefined {
    return this.#fieldsByName.get(name);
  }

  isTag(name: string): boolean {
    return this.#snapshot.table.tags.includes(name);
  }

  /** Other languages quote names so, and here the query would run and mean something else. */
  warnIfQuotedName(text: string): void {
    if (!this.isTag(text) && !this.field(text)) return;
    this.environment.context.warnings.add(
      `${quoted(text)} in quotes is a string; to name the column, write it bare or in backticks`,
    );
  }

  name(name: Name): Compiled {
    if (name.name === TIME_COLUMN) return { type: 'time', evaluate: (row) => (this.block as Block).times()[row] };
    if (this.isTag(name.name)) return this.#compileTag(this.#snapshot.table.tags.indexOf(name.name));
    const field = this.field(name.name);
    if (!field) throw unknownColumn(name, this.#snapshot.table);
    return this.#compileField(field);
  }

  aggregate(call: Call): Compiled {
    throw badQuery(
      call,
      `${call.name} cannot be used inside "where" or another aggregate; to filter on it, use "having"`,
    );
  }

  #compileTag(place: number): Compiled {
    const { type, isTag, evaluate: valueOfCode } = tagValue(this.#snapshot, place);
    const tag = this.#snapshot.series.tag(place);
    let series = -1;
    let value: Value = null;
    const evaluate = (): Value =>
      series === this.series ? value : (value = valueOfCode(tag.codeOf((series = this.series))));
    return { type, isTag, evaluate };
  }

  #compileField({ id, type }: FieldSchema): Compiled {
    this.fields.add(id);
    let block: Block | null = null;
    let values: Float64Array;
    let text: Buffer | null;
    return {
      type,
      evaluate: (row) => {
        if (block !== this.block) {
          const column = (block = this.block as Block).column(id);
          values = column.values;
          text = column.heap && bufferOf(column.heap);
        }
        const value = values[row];
        if (Number.isNaN(value)) return null;
        if (text) return text.toString('utf8', cellStart(value), cellEnd(value));
        return type === 'boolean' ? value === 1 : value;
      },
    };
  }
}
