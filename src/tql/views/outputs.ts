/** The aggregates that a view lists are like columns of it, but are worked out anew for whatever groups are asked for. */
import type { Pace } from '../../io/clock.js';
import { quoted, type Position } from '../../model/errors.js';
import type { TableSchema } from '../../model/schema.js';
import type { Clause, Expression, Item, Select } from '../ast.js';
import { badQuery } from '../expression/compiled.js';
import { parseExpression } from '../parse.js';
import { print } from '../print.js';
import { isAggregate } from '../select/aggregates.js';
import { clausesOf } from '../select/clauses.js';
import { columnName } from '../select/columns.js';
import { columnNames } from '../select/row-scope.js';
import { allOf, conjunctsOf, mapChildren, namesIn, nodesOf, placedAt } from '../walk.js';

/** Where these are taken of a listed aggregate, the result is that aggregate over the wider group. */
const ROLL_UPS: Readonly<Record<string, readonly string[]>> = { sum: ['sum', 'count'], min: ['min'], max: ['max'] };

export class Outputs {
  readonly #formulas: ReadonlyMap<string, Expression>;
  readonly #table: TableSchema;

  static async of(table: TableSchema, pace: Pace): Promise<Outputs> {
    const formulas = new Map<string, Expression>();
    for (const { name, formula } of table.view?.outputs ?? []) formulas.set(name, await parseExpression(formula, pace));
    const at = { line: 1, column: 1 };
    for (const { name, type } of table.view?.listsFields && formulas.size > 0 ? table.fields : []) {
      if (type !== 'string' && !formulas.has(name))
        formulas.set(name, { kind: 'call', at, name: 'avg', args: [{ kind: 'name', at, name }] });
    }
    return new Outputs(formulas, table);
  }

  private constructor(formulas: ReadonlyMap<string, Expression>, table: TableSchema) {
    this.#formulas = formulas;
    this.#table = table;
  }

  areIn(node: Expression): boolean {
    return namesIn(node).some((name) => this.#formulas.has(name));
  }

  /** What `*` stands for. */
  items(at: Position): Item[] {
    return Array.from(this.#formulas.keys(), (name) =>
      this.expandItem({ expression: { kind: 'name', at, name }, alias: null }),
    );
  }

  expandItem(item: Item): Item {
    const { expression } = item;
    if (!namesIn(expression).some((name) => this.#formulas.has(name))) return item;
    return { expression: this.expand(expression), alias: { kind: 'name', at: expression.at, name: columnName(item) } };
  }

  /** Puts each output's formula for its name, but for the names in `hidden`. */
  expand(node: Expression, hidden: readonly string[] = []): Expression {
    const formula = node.kind === 'name' && !hidden.includes(node.name) && this.#formulas.get(node.name);
    if (formula) return placedAt(formula, node.at);
    if (!isAggregate(node)) return mapChildren(node, (child) => this.expand(child, hidden));
    const name = namesIn(node).find((candidate) => this.#isOnlyOutput(candidate));
    if (name === undefined) return node;
    const inner = this.#formulas.get(name) as Expression;
    const rollsUp = isAggregate(inner) && ROLL_UPS[node.name]?.includes(inner.name) && !inner.args.some(isAggregate);
    if (rollsUp && node.args.length === 1 && node.args[0].kind === 'name') return placedAt(inner, node.at);
    throw badQuery(
      node,
      `${quoted(name)} is ${print(inner)}, which merges by itself into any wider group; select it bare`,
    );
  }

  #isOnlyOutput(name: string): boolean {
    return this.#formulas.has(name) && !columnNames(this.#table).includes(name);
  }
}

/** A select from a view, in terms of the view's states alone. */
export async function withOutputs(select: Select, table: TableSchema, pace: Pace): Promise<Select> {
  if (!table.view?.outputs.length) return select;
  const outputs = await Outputs.of(table, pace);
  const { at } = select;
  const { where, having, order, group, window, auto, ...others } = clausesOf(select);
  const items = select.items.flatMap((item) =>
    item.expression.kind === 'star' ? outputs.items(item.expression.at) : outputs.expandItem(item),
  );
  const expand = (node: Expression): Expression => outputs.expand(node, items.map(columnName));
  const given = [...select.items, ...(order?.orderings ?? [])].map(({ expression }) => expression);
  // Asked for no groups of its own, a view reads as a table with a row for each slot.
  const isBySlot =
    !group &&
    !window &&
    !auto &&
    ![...given, ...conjunctsOf(having?.condition)].flatMap((node) => nodesOf(node)).some(isAggregate);

  const conditions = conjunctsOf(where?.condition);
  const onOutputs = conditions.filter((node) => outputs.areIn(node));
  if (onOutputs.length > 0 && !isBySlot)
    throw badQuery(onOutputs[0], 'this tests an aggregate, which is worked out anew for these groups; use "having"');
  const before = allOf(conditions.filter((node) => !onOutputs.includes(node)));
  const after = allOf([
    ...onOutputs.map((node) => outputs.expand(node)),
    ...conjunctsOf(having?.condition).map(expand),
  ]);
  const clauses: (Clause | false | null | undefined)[] = [
    ...Object.values(others),
    before && { kind: 'where', at, condition: before },
    after && { kind: 'having', at, condition: after },
    order && { ...order, orderings: order.orderings.map((one) => ({ ...one, expression: expand(one.expression) })) },
    isBySlot ? { kind: 'group', at, keys: [{ kind: 'star', at }] } : group,
    isBySlot
      ? { kind: 'window', at, width: { kind: 'duration', at, us: table.resolutionUs, months: 0 }, slide: null }
      : window,
    auto,
  ];
  return { ...select, items, clauses: clauses.filter((clause) => !!clause) };
}
