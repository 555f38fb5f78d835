import { sumOf } from '../../codec/arrays.js';
import { errorAt, grouped, type Position, type VarveError } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Item, Key } from '../ast.js';
import { print } from '../print.js';
import type { Projection } from './projection.js';
import type { ColumnScope } from './row-scope.js';

export const columnName = ({ expression, alias }: Item): string =>
  alias?.name ?? (expression.kind === 'name' ? expression.name : print(expression));

export const tooManyColumns = (at: Position): VarveError =>
  errorAt('too_large', at, `a query may select ${grouped(LIMITS.selectedItems)} columns`);

/**
 * Lays out a result's columns. `leading` are the window's start and the group keys; one that is also selected appears
 * once, under its alias. `everything` is what `*` stands for.
 */
export function addColumns(
  projection: Projection,
  leading: readonly Key[],
  items: readonly Item[],
  everything: readonly string[],
  rows: ColumnScope,
): void {
  if (sumOf(items, ({ expression }) => (expression.kind === 'star' ? everything.length : 1)) > LIMITS.selectedItems)
    throw tooManyColumns(items[0].expression.at);
  const expanded = items.flatMap((item): Item[] => {
    const { kind, at } = item.expression;
    return kind === 'star'
      ? everything.map((name) => ({ expression: { kind: 'name', at, name }, alias: null }))
      : [item];
  });
  const selected = leading.map(({ name, alias }) =>
    expanded.find(({ expression }) => expression.kind === 'name' && [name, alias?.name].includes(expression.name)),
  );
  const ordered = [
    ...leading.map((key, index) => ({ expression: key, alias: selected[index]?.alias ?? key.alias ?? null })),
    ...expanded.filter((item) => !selected.includes(item)),
  ];
  for (const { expression, alias } of ordered) {
    if (expression.kind === 'literal' && typeof expression.value === 'string') rows.warnIfQuotedName(expression.value);
    projection.addColumn(columnName({ expression, alias }), expression);
  }
}
