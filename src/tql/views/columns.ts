import { errorAt, quoted, type Position } from '../../model/errors.js';
import {
  FIRST_COMPUTED_ID,
  ROWS_FIELD,
  statesOf,
  TIME_COLUMN,
  viewedField,
  type ComputedColumn,
  type FieldSchema,
  type TableSchema,
  type ValueType,
  type ViewSchema,
} from '../../model/schema.js';
import type { StateSpec } from '../../sketch/kinds.js';
import type { Item, Name } from '../ast.js';
import { checked } from '../define.js';
import { compile } from '../expression/compile.js';
import { badQuery, type Type } from '../expression/compiled.js';
import { print, printName } from '../print.js';
import { isAggregate } from '../select/aggregates.js';
import { columnName } from '../select/columns.js';
import { GroupScope } from '../select/group-scope.js';
import { hasState, keepsOnlyStates, Measures, type Measure } from '../select/measures.js';
import { columnNames, type RowScope } from '../select/row-scope.js';
import { namesIn, nodesOf } from '../walk.js';
import type { Outputs } from './outputs.js';

const TEXT_STATES: readonly StateSpec[] = [{ kind: 'count' }, { kind: 'distinct' }];

/** Works out, item by item, which columns a view must keep. */
export class ViewColumns {
  readonly fields: FieldSchema[] = [];
  readonly computed: ComputedColumn[] = [];
  /** The source's columns that the items name. */
  readonly uses = new Set<string>();
  followsFields = false;
  /** Past those of a source that is a view, whose fields keep their ids here. */
  nextFieldId: number;
  readonly #source: TableSchema;
  readonly #rows: RowScope;
  readonly #keys: readonly Name[];
  /** By name: the formula that `select *` gives under it. */
  readonly #listed = new Map<string, string | null>();
  #listsAggregates = false;

  constructor(source: TableSchema, rows: RowScope, keys: readonly Name[]) {
    this.#source = source;
    this.#rows = rows;
    this.#keys = keys;
    this.nextFieldId = source.view ? source.nextFieldId : FIRST_COMPUTED_ID;
  }

  outputs(): ViewSchema['outputs'] {
    if (!this.#listsAggregates) return [];
    return [...this.#listed].flatMap(([name, formula]) => (formula === null ? [] : { name, formula }));
  }

  add(given: Item, outputs: Outputs): void {
    if (given.expression.kind === 'star') return this.#addEverything(given.expression.at, outputs);
    const item = outputs.expandItem(given);
    const { expression, alias } = item;
    for (const name of namesIn(expression)) this.uses.add(name);
    if (expression.kind === 'name' && this.#isKey(expression.name)) {
      if (alias) throw badQuery(alias, 'a key keeps its name in a view');
    } else if (nodesOf(expression).some(isAggregate)) {
      this.#addAggregates(item);
    } else {
      const { name, type } = this.#addField(item);
      this.#list(item, type === 'string' ? null : `avg(${printName(name)})`);
    }
  }

  #isKey(name: string): boolean {
    return this.#keys.some((key) => key.name === name);
  }

  #addEverything(at: Position, outputs: Outputs): void {
    this.followsFields = true;
    for (const { name } of this.#source.view?.outputs ?? [])
      this.add({ expression: { kind: 'name', at, name }, alias: null }, outputs);
  }

  #list(item: Item, formula: string | null): void {
    const name: Name = { kind: 'name', at: (item.alias ?? item.expression).at, name: columnName(item) };
    if (item.alias) checked('column', name);
    if (
      name.name === TIME_COLUMN ||
      this.#isKey(name.name) ||
      (this.#listed.has(name.name) && this.#listed.get(name.name) !== formula)
    )
      throw errorAt('already_exists', name.at, `the view has a column ${quoted(name.name)} already`);
    this.#listed.set(name.name, formula);
  }

  #addField(item: Item): FieldSchema {
    const { expression } = item;
    const { type } = compile(expression, this.#rows);
    const name = columnName(item);
    const plain = expression.kind === 'name' ? this.#rows.field(expression.name) : undefined;
    if (expression.kind === 'name' && !plain) {
      throw badQuery(
        expression,
        `${quoted(expression.name)} has many values in a group; add it to "group by", or use an aggregate such as distinct(${print(expression)})`,
      );
    }
    if (plain?.name === name) return this.#keep(plain);
    if (!plain && this.#source.resolutionUs > 0)
      throw badQuery(expression, `${print(expression)} needs raw events, and ${keepsOnlyStates(this.#source)}`);
    if (columnNames(this.#source).includes(name))
      throw badQuery(
        item.alias ?? expression,
        `${quoted(name)} is another column of ${quoted(this.#source.name)}; choose a new name`,
      );
    if (this.fields.some((field) => field.name === name))
      throw errorAt('already_exists', (item.alias ?? expression).at, `the view has a column ${quoted(name)} already`);

    const base = plain
      ? viewedField(plain, this.#source)
      : { type: valueTypeOf(type), states: type === 'string' ? TEXT_STATES : undefined };
    const field = { ...base, id: this.nextFieldId++, name } as FieldSchema;
    this.fields.push(field);
    this.computed.push({
      id: field.id,
      formula: print(expression),
      type: field.type,
      from: plain?.id ?? null,
      field: plain && { type: plain.type, sketch: plain.sketch },
      states: statesOf(field),
    });
    return field;
  }

  #keep(field: FieldSchema): FieldSchema {
    const kept = this.fields.find(({ id }) => id === field.id);
    return kept ?? this.fields[this.fields.push(viewedField(field, this.#source)) - 1];
  }

  #addAggregates(item: Item): void {
    const measures = new Measures(this.#rows);
    compile(item.expression, new GroupScope(this.#rows, measures, this.#keys, 'group'));
    for (const measure of measures.list) this.#addMeasure(measure);
    this.#list(item, print(item.expression));
    this.#listsAggregates = true;
  }

  #addMeasure({ call, spec, type, field: fieldKind, input }: Measure): void {
    if (input === ROWS_FIELD) return;
    const [argument] = call.args;
    const field = this.#source.fields.find(({ id }) => id === input);
    const isKept = field && !this.#isKey(field.name) && hasState(statesOf(viewedField(field, this.#source)), spec);
    if (isKept) return void this.#keep(field);
    const isShort = argument.kind === 'name' && (this.#rows.isTag(argument.name) || this.#source.kind === 'metric');
    if (type === 'string' && spec.kind === 'edges' && !isShort)
      throw badQuery(
        call,
        `a view cannot keep ${print(call)}: a log's text or a computed one may be too long for a state`,
      );

    const formula = print(argument);
    if (this.computed.some((column) => column.formula === formula && hasState(column.states, spec))) return;
    const from = typeof input === 'number' ? input : null;
    this.computed.push({
      id: this.nextFieldId++,
      formula,
      type: type === 'time' ? type : valueTypeOf(type),
      from,
      field: fieldKind,
      states: [spec],
    });
  }
}

const valueTypeOf = (type: Type): ValueType => (type === 'string' || type === 'boolean' ? type : 'number');
