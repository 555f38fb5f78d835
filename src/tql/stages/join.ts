import { groupBy } from '../../codec/arrays.js';
import { inSteps, type Pace } from '../../io/clock.js';
import { quoted } from '../../model/errors.js';
import type { Name, Stage } from '../ast.js';
import { badQuery } from '../expression/compiled.js';
import type { Flow } from '../flow.js';
import { runInnerQueries } from '../inner/run-inner.js';
import type { Value } from '../result.js';
import { checkRowCount, valuesBytes } from '../select/output.js';
import { unknownName } from '../suggest.js';
import {
  checkNoClash,
  placeOfColumn,
  spanOfAll,
  STAGE_STEP,
  timePlace,
  type Piped,
  type PipedColumn,
} from './piped.js';
import { inNaturalOrder } from './series.js';

/** Pairs each row with those of the inner query that was run for it: on the keys, and on the window too if both sides have windows. */
export async function join(stage: Stage<'join'>, left: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { all: right, parts } = await runInnerQueries(stage, left, flow, stage.side === 'full');
  const leftKeys = stage.keys.map((key) => placeOfColumn(left, key));
  const rightKeys = stage.keys.map((key, index) => placeOfKey(key, right, left.columns[leftKeys[index]]));
  if (left.framing && right.framing && !left.framing.equals(right.framing))
    throw badQuery(stage.text, 'the two sides have different windows; give them the same, or the inner query none');
  if (left.framing && right.framing && !leftKeys.includes(timePlace(left))) {
    leftKeys.push(timePlace(left));
    rightKeys.push(timePlace(right));
  }
  const added = [...right.columns.keys()].filter((place) => !rightKeys.includes(place));
  const addedColumns = added.map((place) => right.columns[place]);
  checkNoClash(
    left.columns.map(({ name }) => name),
    addedColumns,
    stage.text,
  );

  const idOf = (row: Value[], places: number[]): string => JSON.stringify(places.map((place) => row[place]));
  const outerIds = new Set<string>();
  const partnersByRow: (Value[][] | undefined)[] = [];
  for (const { outerRows, piped } of parts) {
    const partners = await groupPaced(piped.rows, (row) => idOf(row, rightKeys), context.pace);
    for (const place of outerRows) {
      const id = idOf(left.rows[place], leftKeys);
      partnersByRow[place] = partners.get(id);
      if (outerIds.add(id).size % STAGE_STEP === 0) await context.pace();
    }
  }
  const rows: Value[][] = [];
  function keep(own: readonly Value[], partner: readonly Value[]): ReturnType<Pace> {
    const row = [...own, ...added.map((place) => partner[place])];
    context.hold(valuesBytes(row));
    checkRowCount(rows.push(row), 'or join on more keys');
    return context.pace();
  }
  const noPartner = stage.side === 'inner' ? [] : [absentRow(right)];
  for (const [place, row] of left.rows.entries())
    for (const partner of partnersByRow[place] ?? noPartner) await keep(row, partner);
  const absent = absentRow(left);
  for (const partner of stage.side === 'full' ? right.rows : []) {
    const keyed = (value: Value, place: number): Value =>
      leftKeys.includes(place) ? partner[rightKeys[leftKeys.indexOf(place)]] : value;
    await (outerIds.has(idOf(partner, rightKeys)) ? context.pace() : keep(absent.map(keyed), partner));
  }

  // A row that only the right side has may have no time of the left's, and the right's own time is just a value.
  const keepsTime = stage.side !== 'full' || leftKeys.includes(timePlace(left));
  const withoutTime = (column: PipedColumn): PipedColumn =>
    column.role === 'time' ? { ...column, role: undefined } : column;
  const columns = [...(keepsTime ? left.columns : left.columns.map(withoutTime)), ...addedColumns.map(withoutTime)];
  const isKeyed =
    left.isKeyed && right.isKeyed && (keepsTime || timePlace(left) < 0) && !added.includes(timePlace(right));
  const isWidened = stage.side === 'full' && left.framing && right.framing;
  const output = {
    columns,
    rows,
    span: isWidened ? spanOfAll([left, right]) : left.span,
    isKeyed,
    framing: keepsTime ? left.framing : null,
  };
  return isKeyed ? { ...output, rows: await inNaturalOrder(output, context.pace) } : output;
}

/** What stands for a side that has no row: its sums and counts are of nothing. */
const absentRow = ({ columns }: Piped): Value[] => columns.map(({ role }) => (role === 'total' ? 0 : null));

function placeOfKey(key: Name, right: Piped, own: PipedColumn): number {
  const names = right.columns.map(({ name }) => name);
  const place = names.indexOf(key.name);
  if (place < 0) throw unknownName('unknown_column', "inner query's column", key, names);
  if (right.columns[place].type === own.type) return place;
  throw badQuery(
    key,
    `${quoted(key.name)} is a ${own.type} here and a ${right.columns[place].type} in the inner query`,
  );
}

async function groupPaced(
  rows: readonly Value[][],
  idOf: (row: Value[]) => string,
  pace: Pace,
): Promise<Map<string, Value[][]>> {
  const groups = new Map<string, Value[][]>();
  await inSteps(rows.length, STAGE_STEP, pace, (from, to) => {
    for (const [id, some] of groupBy(rows.slice(from, to), idOf))
      if (!groups.get(id)?.push(...some)) groups.set(id, some);
  });
  return groups;
}
