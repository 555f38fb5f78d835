import { sumOf } from '../../codec/arrays.js';
import { errorAt, grouped } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Item, Name } from '../ast.js';
import { print } from '../print.js';
import type { Projection } from './projection.js';
import type { RowScope } from './row-scope.js';

export const columnName = ({ expression, alias }: Item): string =>
  alias?.name ?? (expression.kind === 'name' ? expression.name : print(expression));

/**
 * Lays out a result's columns. `leading` are the window's start and the group keys; one that is also selected appears
 * once, under its alias. `everything` is what `*` stands for.
 */
export function addColumns(
  projection: Projection,
  leading: readonly Name[],
  items: readonly Item[],
  everything: readonly string[],
  rows: RowScope,
): void {
  if (sumOf(items, ({ expression }) => (expression.kind === 'star' ? everything.length : 1)) > LIMITS.selectedItems) {
    throw errorAt('too_large', items[0].expression.at, `a query may select ${grouped(LIMITS.selectedItems)} columns`);
  }
  const expanded = items.flatMap((item): Item[] => {
    const { kind, at } = item.expression;
    return kind === 'star'
      ? everything.map((name) => ({ expression: { kind: 'name', at, name }, alias: null }))
      : [item];
  });
  const selected = leading.map(({ name }) =>
    expanded.find(({ expression }) => expression.kind === 'name' && expression.name === name),
  );
  const ordered = [
    ...leading.map((expression, index) => selected[index] ?? { expression, alias: null }),
    ...expanded.filter((item) => !selected.includes(item)),
  ];
  for (const { expression, alias } of ordered) {
    if (expression.kind === 'literal' && typeof expression.value === 'string') rows.warnIfQuotedName(expression.value);
    projection.addColumn(columnName({ expression, alias }), expression);
  }
}
