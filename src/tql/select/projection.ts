import type { Call, Expression, Name } from '../ast.js';
import { compile } from '../expression/compile.js';
import { badQuery, type Compiled, type Environment, type Scope } from '../expression/compiled.js';
import { print } from '../print.js';
import type { ResultColumn, Value } from '../result.js';

/**
 * The values of an output row: first the result's columns, then hidden ones that only `having` and `order by` need.
 * As a scope it is those two clauses' view of the row that `row` is set to, where a column's name comes first.
 */
export class Projection implements Scope {
  readonly environment: Environment;
  readonly columns: ResultColumn[] = [];
  readonly values: Compiled[] = [];
  /** What each of `values` was compiled from. */
  readonly expressions: Expression[] = [];
  row: readonly Value[] = [];
  readonly #source: Scope;
  readonly #blank: Value[] = [];
  readonly #placesByText = new Map<string, number>();

  constructor(source: Scope) {
    this.environment = source.environment;
    this.#source = source;
  }

  /** All columns must be added before anything is hidden. */
  addColumn(name: string, expression: Expression): void {
    const compiled = compile(expression, this.#source);
    if (compiled.type === 'duration')
      throw badQuery(expression, 'a duration cannot be a column; divide it by a unit, such as 1s');
    this.columns.push({ name, type: compiled.type === 'null' ? 'number' : compiled.type });
    this.#add(expression, compiled);
  }

  /** Where in the row an expression of the source is, after hiding it there if it is not. */
  placeOf(expression: Expression): number {
    return this.#placesByText.get(print(expression)) ?? this.#add(expression, compile(expression, this.#source));
  }

  /** Like `placeOf`, for a name as `having` and `order by` mean it. */
  placeOfName(name: Name): number {
    const column = this.columns.findIndex((candidate) => candidate.name === name.name);
    return column >= 0 ? column : this.placeOf(name);
  }

  name(name: Name): Compiled {
    return this.#read(this.placeOfName(name));
  }

  aggregate(call: Call): Compiled {
    return this.#read(this.placeOf(call));
  }

  /** The values that `nulls` marks are left null. */
  evaluate(sourceRow: number, nulls?: readonly boolean[]): Value[] {
    // A copy of an array that holds nulls is of one packed kind whatever goes in it, which JSON.stringify is quickest on.
    const row = this.#blank.slice();
    for (let place = 0; place < row.length; place++)
      if (!nulls?.[place]) row[place] = this.values[place].evaluate(sourceRow);
    return row;
  }

  #add(expression: Expression, compiled: Compiled): number {
    this.expressions.push(expression);
    this.#blank.push(null);
    this.#placesByText.set(print(expression), this.values.length);
    return this.values.push(compiled) - 1;
  }

  #read(place: number): Compiled {
    const { type, isTag } = this.values[place];
    return { type, isTag, evaluate: () => this.row[place] };
  }
}
