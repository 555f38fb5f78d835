import { sequence, withRoom } from '../../codec/arrays.js';
import { textVector } from '../../codec/cells.js';
import type { Pace } from '../../io/clock.js';
import { LIMITS } from '../../model/limits.js';
import { indexesWhere, lookUpKnown, takeRows } from '../../model/rows-take.js';
import { packColumn, rowCount, sliceRows, type Column, type Rows } from '../../model/rows.js';
import { statesByField, type ViewSchema } from '../../model/schema.js';
import { UTC } from '../../model/zone.js';
import type { IndexedTable } from '../../shard/live-state.js';
import { isOverfull, type Projector, type ViewCompiler } from '../../shard/views/derivation.js';
import type { StateSpec } from '../../sketch/kinds.js';
import { MemoryBlock } from '../../tslsm/block.js';
import { foldColumn } from '../../tslsm/fold.js';
import { LEAF_SHAPE } from '../../tslsm/format.js';
import type { Expression } from '../ast.js';
import { compile } from '../expression/compile.js';
import type { Compiled, Evaluation } from '../expression/compiled.js';
import { parseExpression } from '../parse.js';
import type { Value } from '../result.js';
import { rowsWithin } from '../select/pick-rows.js';
import { RowScope } from '../select/row-scope.js';
import { planWhere, type Where } from '../select/where.js';
import { allOf } from '../walk.js';

/** Rows evaluated between two pauses. */
const STEP = 64;
const UNSEEN = 0;
const LEFT_OUT = -1;

export const compileView: ViewCompiler = async (view, source, pace) => {
  const { conditions, computed } = view.table.view as ViewSchema;
  const parsed = new Map<string, Expression>();
  for (const text of [...conditions, ...computed.map(({ formula }) => formula)])
    parsed.set(text, await parseExpression(text, pace));
  return new ViewProjector(view, source, (text) => parsed.get(text) as Expression, pace);
};

/** A view has no parameters and never reads the clock, which was checked when it was made. */
const evaluationOfView = (pace: Pace): Evaluation => ({
  parameters: {},
  textTests: new Map(),
  patternSize: 0,
  warnings: new Set(),
  pace,
  readClock: () => NaN,
  reference: () => null,
  hold() {},
});

/** Most views only drop tags, and then a row costs one look-up. The others evaluate expressions row by row. */
class ViewProjector implements Projector {
  readonly inputs: readonly number[];
  readonly #view: IndexedTable;
  readonly #scope: RowScope;
  readonly #seriesTest: Compiled['evaluate'] | null;
  readonly #where: Where;
  readonly #keys: readonly Compiled[];
  readonly #keysAreTags: boolean;
  /** The view's columns, each with the source's column that it is or the expression that gives it. */
  readonly #columns: readonly { id: number; states: readonly StateSpec[]; input: number | Compiled }[];
  /** By the source's series: whether it passes, and if the keys are tags, the view's series plus one. */
  #passes = new Int32Array(0);
  #targets = new Uint32Array(0);

  constructor(view: IndexedTable, source: IndexedTable, parsed: (text: string) => Expression, pace: Pace) {
    const { conditions, computed } = view.table.view as ViewSchema;
    const scope = new RowScope({ context: evaluationOfView(pace), zone: UTC }, source);
    const where = planWhere(allOf(conditions.map(parsed)), scope);
    const tagCondition = allOf(where.tagConditions);
    this.#view = view;
    this.#scope = scope;
    this.#seriesTest = tagCondition && compile(tagCondition, scope).evaluate;
    this.#where = where;
    this.#keys = view.table.tags.map((name) => scope.name({ kind: 'name', at: { line: 1, column: 1 }, name }));
    this.#keysAreTags = view.table.tags.every((name) => scope.isTag(name));
    this.#columns = Array.from(statesByField(view.table), ([id, states]) => {
      const column = computed.find((candidate) => candidate.id === id);
      return { id, states, input: column ? (column.from ?? compile(parsed(column.formula), scope)) : id };
    });
    this.inputs = [
      ...new Set([...scope.fields, ...this.#columns.flatMap(({ input }) => (typeof input === 'number' ? input : []))]),
    ];
  }

  async project(given: Rows, areFolded: boolean): Promise<Rows> {
    if (isOverfull(this.#view)) return sliceRows(given, 0, 0);
    const rows = await this.#filter({
      ...given,
      columns: given.columns.filter(({ field }) => this.inputs.includes(field)),
    });
    const series = this.#keysAreTags ? this.#seriesByTags(rows) : await this.#seriesByRow(rows);
    if (isOverfull(this.#view) || rowCount(rows) === 0) return sliceRows(given, 0, 0);
    const byField = new Map(rows.columns.map((column) => [column.field, column]));
    const columns: Column[] = [];
    for (const { id, states, input } of this.#columns) {
      const column =
        typeof input === 'number' ? byField.get(input) : await this.#evaluate(input, rows, areFolded ? states : null);
      if (column && column.values.length > 0) columns.push({ ...column, field: id });
    }
    return { series, times: rows.times, columns };
  }

  async #filter(rows: Rows): Promise<Rows> {
    const [seriesTest, where] = [this.#seriesTest, this.#where];
    let kept = rows;
    if (seriesTest)
      kept = takeRows(
        rows,
        indexesWhere(rowCount(rows), (row) => this.#seriesPasses(rows.series[row], seriesTest)),
      );
    if (where.bounds.length > 0) kept = takeRows(kept, rowsWithin(kept, where.bounds));
    const { rowTest } = where;
    if (!rowTest) return kept;
    const passing: number[] = [];
    await this.#forEachRow(kept, (inBlock, row) => rowTest(inBlock) === true && passing.push(row));
    return takeRows(kept, new Uint32Array(passing));
  }

  #seriesPasses(series: number, test: Compiled['evaluate']): boolean {
    this.#passes = withRoom(this.#passes, series + 1);
    if (this.#passes[series] === UNSEEN) {
      this.#scope.series = series;
      this.#passes[series] = test(0) === true ? 1 : LEFT_OUT;
    }
    return this.#passes[series] !== LEFT_OUT;
  }

  #seriesByTags({ series }: Rows): Uint32Array {
    const ids = new Uint32Array(series.length);
    for (let row = 0; (row = lookUpKnown(series, row, this.#targets, ids)) < series.length;) {
      this.#scope.series = series[row];
      (this.#targets = withRoom(this.#targets, series[row] + 1))[series[row]] = this.#idOf(0) + 1;
    }
    return ids;
  }

  async #seriesByRow(rows: Rows): Promise<Uint32Array> {
    const ids = new Uint32Array(rowCount(rows));
    await this.#forEachRow(rows, (inBlock, row) => isOverfull(this.#view) || (ids[row] = this.#idOf(inBlock)));
    return ids;
  }

  /** The view's series for the row that the scope is set on. */
  #idOf(row: number): number {
    const { series } = this.#view;
    this.#keys.forEach(({ evaluate, isTag }, place) => {
      const value = evaluate(row);
      // One that is too long is cut to where it still is, since a series file has no room for every length.
      const text =
        value === null ? '' : isTag ? (value as string) : JSON.stringify(value).slice(0, LIMITS.viewKeyBytes + 1);
      keyCodes[place] = series.tag(place).values.internText(text);
    });
    return series.idOf(keyCodes);
  }

  /** With `states`, each value becomes a slot of those, to stand beside the slots of a folded source. */
  async #evaluate({ type, evaluate }: Compiled, rows: Rows, states: readonly StateSpec[] | null): Promise<Column> {
    const values: Value[] = [];
    await this.#forEachRow(rows, (inBlock) => values.push(evaluate(inBlock)));
    const vector =
      type === 'string'
        ? textVector(values as (string | null)[])
        : { values: Float64Array.from(values, (value) => Number(value ?? NaN)), heap: null };
    const column = packColumn(0, vector);
    return states ? foldColumn(column, { ...rows, series: sequence(rowCount(rows)) }, states, false) : column;
  }

  async #forEachRow(rows: Rows, visit: (inBlock: number, row: number) => unknown): Promise<void> {
    const scope = this.#scope;
    for (let first = 0; first < rowCount(rows); first += LEAF_SHAPE.blockRows) {
      const end = Math.min(rowCount(rows), first + LEAF_SHAPE.blockRows);
      const block = new MemoryBlock(sliceRows(rows, first, end), { minTime: -Infinity, maxTime: Infinity }, false);
      for (let row = first; row < end; row++) {
        if (row % STEP === 0) await scope.environment.context.pace();
        // Another call may have used the scope during the pause.
        scope.block = block;
        scope.series = rows.series[row];
        visit(row - first, row);
      }
    }
  }
}

const keyCodes = new Int32Array(LIMITS.tagsPerTable);
