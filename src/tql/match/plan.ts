/** Checks a select that has `match`. */
import { type Position, errorAt, quoted } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { SEQUENCE_FIELD, TIME_COLUMN } from '../../model/schema.js';
import type { Clause, Expression, Item, Key, Match, Name, Select } from '../ast.js';
import { compile } from '../expression/compile.js';
import { type Compiled, badQuery, expectType } from '../expression/compiled.js';
import type { ColumnType } from '../result.js';
import { checkClauses, clausesOf, nodesOfSelect } from '../select/clauses.js';
import { keepsOnlyStates } from '../select/measures.js';
import { columnNames, type RowScope } from '../select/row-scope.js';
import { planKeys } from '../select/shape.js';
import type { Source } from '../select/source.js';
import { fixedDuration } from '../select/timing.js';
import type { PipedColumn } from '../stages/piped.js';
import { unknownName } from '../suggest.js';
import { callAt, nameAt, nodesOf } from '../walk.js';
import type { PatternStep } from './pattern.js';

const TAKEN_CLAUSES: readonly Clause['kind'][] = [
  ...(['match', 'where', 'group', 'when', 'timezone', 'having', 'order', 'limit', 'offset'] as const),
  ...(['period', 'interval', 'confidence', 'joinmeta', 'noIndex', 'noViews'] as const),
];

export interface PatternSymbol {
  readonly name: string;
  /** Null if any event will do. */
  readonly condition: Expression | null;
  readonly test: Compiled['evaluate'];
}

/** A column of the events that the select uses: the table's, or as `B.latency` its values in one symbol's events. */
export interface EventColumn extends PipedColumn {
  readonly value: Compiled;
  readonly symbol: number | null;
}

export interface MatchPlan extends Source {
  readonly select: Select;
  readonly keys: readonly Key[];
  readonly symbols: readonly PatternSymbol[];
  readonly steps: readonly PatternStep[];
  readonly withinUs: number;
  readonly columns: readonly EventColumn[];
  /** A log's order of arrival. */
  readonly sequence: Compiled | null;
  readonly usesIndex: boolean;
}

export function planMatch(given: Select, match: Match, source: Source): MatchPlan {
  const { rows, snapshot } = source;
  const { table } = snapshot;
  checkClauses(given.clauses, TAKEN_CLAUSES, 'a select with "match" gives a row for each match, and cannot have');
  if (snapshot.isFolded) throw badQuery(match, `"match" needs raw events, and ${keepsOnlyStates(table)}`);
  const clauses = clausesOf(given);
  const keys = planKeys(
    clauses,
    rows,
    table.tags.map((name) => nameAt(given.at, name)),
  );
  const field = keys.find(({ name }) => !rows.isTag(name));
  if (field) throw badQuery(field, `events are matched within groups of tags, and ${quoted(field.name)} is a field`);

  const symbols = symbolsOf(match, rows);
  const steps = match.pattern.flatMap(({ symbol: { name }, repeats }) => {
    const symbol = symbols.findIndex((one) => one.name === name);
    const step = { symbol, isOptional: repeats !== null, repeats: repeats === '*' || repeats === '+' };
    return repeats === '+' ? [{ symbol, isOptional: false, repeats: false }, step] : step;
  });
  if (steps.every(({ isOptional }) => isOptional))
    throw badQuery(match, 'the pattern needs a symbol that must be there, with no * or ?');

  const select = {
    ...given,
    items: given.items.flatMap((item) => (item.expression.kind === 'star' ? usualItems(item.expression.at) : item)),
  };
  const aliases = select.items.flatMap(({ alias }) => alias?.name ?? []);
  const selected = select.items.flatMap(({ expression }) => nodesOf(expression));
  const others = nodesOfSelect({
    items: [],
    clauses: select.clauses.filter(({ kind }) => kind === 'having' || kind === 'order'),
  });
  const isAlias = ({ name }: Name): boolean => keys.some((key) => key.alias?.name === name);
  const used = [
    ...keys,
    ...selected,
    ...others.filter(
      (node) => node.kind !== 'name' || !aliases.includes(node.name) || columnNames(table).includes(node.name),
    ),
  ];
  const names = new Map(
    used.flatMap((node) =>
      node.kind === 'name' && !isAlias(node) && node.name !== TIME_COLUMN ? [[node.name, node]] : [],
    ),
  );
  return {
    ...source,
    select,
    keys,
    symbols,
    steps,
    withinUs: fixedDuration(match.within, rows.environment, '"within"'),
    columns: Array.from(names.values(), (name) => eventColumn(name, symbols, rows)),
    sequence: table.kind === 'log' ? rows.name(nameAt(match.at, SEQUENCE_FIELD.name)) : null,
    usesIndex: !clauses.noIndex,
  };
}

/** What `*` stands for. */
const usualItems = (at: Position): Item[] => [
  { expression: callAt(at, 'max', nameAt(at, TIME_COLUMN)), alias: nameAt(at, 'end') },
  { expression: callAt(at, 'count', { kind: 'star', at }), alias: nameAt(at, 'events') },
];

function symbolsOf({ pattern, symbols: defined }: Match, rows: RowScope): PatternSymbol[] {
  if (pattern.length > LIMITS.matchElements)
    throw errorAt(
      'too_large',
      pattern[LIMITS.matchElements].symbol.at,
      `a pattern may have ${LIMITS.matchElements} symbols`,
    );
  const names = [...new Set(pattern.map(({ symbol }) => symbol.name))];
  for (const [place, { name }] of defined.entries()) {
    if (!names.includes(name.name)) throw unknownName('bad_query', 'symbol', name, names);
    if (defined.slice(0, place).some((earlier) => earlier.name.name === name.name))
      throw badQuery(name, `${quoted(name.name)} is defined already`);
  }
  return names.map((name) => {
    const condition = defined.find((one) => one.name.name === name)?.condition ?? null;
    return {
      name,
      condition,
      test: condition ? expectType(condition, compile(condition, rows), 'boolean').evaluate : () => true,
    };
  });
}

function eventColumn(node: Name, symbols: readonly PatternSymbol[], rows: RowScope): EventColumn {
  const isOwn = rows.isTag(node.name) || rows.field(node.name) !== undefined;
  const symbol = isOwn ? -1 : symbols.findIndex(({ name }) => node.name.startsWith(`${name}.`));
  const value = rows.name(symbol < 0 ? node : nameAt(node.at, node.name.slice(symbols[symbol].name.length + 1)));
  return {
    name: node.name,
    type: value.type as ColumnType,
    isTag: value.isTag,
    value,
    symbol: symbol < 0 ? null : symbol,
  };
}
