/** Checks a select against a snapshot and works out everything that can be known before a row is read. */
import type { TokenQuery } from '../../copr/token-query.js';
import { SEQUENCE_FIELD, TIME_COLUMN, writtenFields, type TableSchema } from '../../model/schema.js';
import type { TimeRange } from '../../model/time.js';
import type { Selection } from '../../series/selection.js';
import type { FamilySnapshot, Snapshot } from '../../shard/snapshot.js';

import { namesIn, nodesOf, type Expression, type FillMethod, type Name, type Select } from '../ast.js';
import type { QueryContext } from '../context.js';
import { compile } from '../expression/compile.js';
import { badQuery, expectType, type Compiled } from '../expression/compiled.js';
import type { TableSnapshot } from '../snapshots.js';
import { Windows } from '../time/windows.js';
import { UTC } from '../time/zone.js';
import { chooseView, type ChosenView } from '../views/choose.js';
import { isAggregate } from './aggregates.js';
import { clausesOf, wholeNumber, type Clauses } from './clauses.js';
import { addColumns } from './columns.js';
import { GroupScope } from './group-scope.js';
import { keepsOnlyStates, Measures } from './measures.js';
import { planOrder, type Order } from './ordering.js';
import { Projection } from './projection.js';
import { columnNames, RowScope } from './row-scope.js';
import { selectSeries } from './series-filter.js';
import { planRange, planWindows, planZone } from './timing.js';
import { planTokens } from './token-plan.js';
import { planWhere, type Where } from './where.js';

export interface Grouping {
  readonly scope: GroupScope;
  readonly measures: Measures;
  readonly windows: Windows | null;
  readonly fill: FillMethod;
  readonly having: Compiled | null;
}

export interface Plan {
  readonly snapshot: Snapshot;
  /** Of the table that is written to, which differs if the query names a view. */
  readonly family: FamilySnapshot;
  /** A view that gives the same states as the snapshot does, for whole slots. */
  readonly view: ChosenView | null;
  /** False if it asks to be run some slower way. */
  readonly isCacheable: boolean;
  readonly rows: RowScope;
  readonly where: Where;
  /** For a log table: what a batch must hold to be worth reading. */
  readonly tokens: TokenQuery | null;
  readonly selection: Selection;
  readonly range: TimeRange;
  readonly keys: readonly Name[];
  /** Null for raw rows. */
  readonly grouping: Grouping | null;
  readonly projection: Projection;
  /** Where an output row has its time and then its group keys and a log's sequence, by which it sorts unless told otherwise. */
  readonly naturalOrder: readonly number[];
  readonly order: Order;
  readonly offset: number;
  readonly limit: number;
  /** About how many expression nodes a row costs. */
  readonly rowWork: number;
}

export async function planSelect(
  select: Select,
  { snapshot, family }: TableSnapshot,
  context: QueryContext,
): Promise<Plan> {
  const { table, isFolded } = snapshot;
  const isLog = table.kind === 'log';
  const clauses = clausesOf(select);
  const environment = { context, zone: planZone(clauses, context) };
  const rows = new RowScope(environment, snapshot);
  const where = planWhere(clauses.where?.condition, rows);
  const range = planRange(clauses, where.range, environment, table.resolutionUs);
  const named = (name: string): Name => ({ kind: 'name', at: select.at, name });
  const nodes = expressionsOf(select, clauses).flatMap((expression) => nodesOf(expression));

  let windows = planWindows(clauses, range, snapshot, environment);
  let keys = planKeys(clauses, rows, table.tags.map(named));
  const isKey = (name: string): boolean => keys.some((key) => key.name === name);
  const listsGroups =
    keys.length > 0 && select.items.every(({ expression }) => expression.kind === 'name' && isKey(expression.name));
  const aggregates = listsGroups || nodes.some(isAggregate);
  if (isFolded) checkFolded(where, keys, rows, table);
  if (isFolded && !aggregates && !windows) {
    // The nearest thing to raw rows is each series' slots.
    windows = new Windows({ us: table.resolutionUs, months: 0 }, UTC);
    keys = [...keys, ...table.tags.filter((tag) => !isKey(tag)).map(named)];
  }

  const measures = new Measures(rows, table);
  const scope = aggregates || windows ? new GroupScope(rows, measures, keys, windows !== null) : null;
  if (clauses.having && !scope)
    throw badQuery(clauses.having, '"having" needs an aggregate or a window; for rows, use "where"');
  const projection = new Projection(scope ?? rows);
  const everything = scope
    ? writtenFields(table)
        .filter(({ type }) => type !== 'string')
        .map(({ name }) => name)
    : columnNames({ ...table, fields: writtenFields(table) });
  const leading = [...(windows ? [named(TIME_COLUMN)] : []), ...keys];
  addColumns(projection, leading, select.items, everything, rows);

  const naturalOrder = (
    scope ? leading : [named(TIME_COLUMN), ...keys, ...(isLog ? [named(SEQUENCE_FIELD.name)] : [])]
  ).map((name) => projection.placeOf(name));
  const having =
    clauses.having && expectType(clauses.having.condition, compile(clauses.having.condition, projection), 'boolean');
  const order = planOrder(clauses.order?.orderings ?? [], projection);
  // Groups are found by their states, so there must be one.
  if (scope && measures.list.length === 0)
    measures.compile({ kind: 'call', at: select.at, name: 'count', args: [{ kind: 'star', at: select.at }] });

  const plan = {
    snapshot,
    family,
    view: null,
    isCacheable: !clauses.noIndex,
    rows,
    where,
    tokens: isLog && where.rowCondition && !clauses.noIndex ? planTokens(where.rowCondition, rows) : null,
    range,
    keys,
    projection,
    naturalOrder,
    order,
    grouping: scope && { scope, measures, windows, fill: clauses.fill?.method ?? 'none', having: having ?? null },
    offset: clauses.offset ? wholeNumber(clauses.offset.count, environment, 'the offset', 0) : 0,
    limit: clauses.limit ? wholeNumber(clauses.limit.count, environment, 'the limit', 0) : Infinity,
    rowWork: projection.values.length + nodes.length,
    selection: await selectSeries(where.tagConditions, rows, snapshot),
  } satisfies Plan;
  return plan.grouping && !clauses.noViews ? { ...plan, view: await chooseView(plan, plan.grouping, context) } : plan;
}

function expressionsOf({ items }: Select, { where, having, order }: Clauses): Expression[] {
  const conditions = [where, having].flatMap((clause) => clause?.condition ?? []);
  return [...conditions, ...[...items, ...(order?.orderings ?? [])].map(({ expression }) => expression)];
}

export function planKeys({ group }: Clauses, rows: RowScope, allTags: readonly Name[]): Name[] {
  const keys = (group?.keys ?? []).flatMap((key) => (key.kind === 'star' ? allTags : key));
  for (const key of keys) {
    if (key.name === TIME_COLUMN) throw badQuery(key, 'to group by time, use "window by", as in "window by 1m"');
    rows.name(key);
  }
  return [...new Map(keys.map((key) => [key.name, key])).values()];
}

export function checkFolded({ rowCondition }: Where, keys: readonly Name[], rows: RowScope, table: TableSchema): void {
  const needsRows = rowCondition ?? keys.find(({ name }) => !rows.isTag(name));
  if (!needsRows) return;
  const subject = namesIn(needsRows).find((name) => !rows.isTag(name));
  throw badQuery(needsRows, `this use of "${subject}" needs raw events, and ${keepsOnlyStates(table)}`);
}
