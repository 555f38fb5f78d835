import type { Pace } from '../../io/clock.js';
import { quoted } from '../../model/errors.js';
import type { Name, Stage } from '../ast.js';
import { badQuery } from '../expression/compiled.js';
import type { Flow } from '../flow.js';
import { runInnerQueries } from '../inner/run-inner.js';
import type { Value } from '../result.js';
import { checkRowCount, valuesBytes } from '../select/output.js';
import { unknownName } from '../suggest.js';
import { checkNoClash, placeOfColumn, STAGE_STEP, timePlace, type Piped, type PipedColumn } from './piped.js';
import { inNaturalOrder } from './series.js';

/** Pairs the rows with those of inner queries: on the keys, and on the window too if both sides have windows. */
export async function join(stage: Stage<'join'>, left: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const right = await runInnerQueries(stage, left, flow, stage.side === 'full');
  const leftKeys = stage.keys.map((key) => placeOfColumn(left, key));
  const rightKeys = stage.keys.map((key, index) => placeOfKey(key, right, left.columns[leftKeys[index]]));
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
  const partners = new Map<string, { rows: Value[][]; isPaired: boolean }>();
  for (const row of right.rows) {
    const found = partners.get(idOf(row, rightKeys)) ?? { rows: [], isPaired: false };
    partners.set(idOf(row, rightKeys), found);
    if (found.rows.push(row) % STAGE_STEP === 1) await context.pace();
  }
  const rows: Value[][] = [];
  function keep(own: readonly Value[], partner: readonly Value[]): ReturnType<Pace> {
    const row = [...own, ...added.map((place) => partner[place])];
    context.hold(valuesBytes(row));
    checkRowCount(rows.push(row), 'or join on more keys');
    return context.pace();
  }
  const noPartner = stage.side === 'inner' ? [] : [absentRow(right)];
  for (const row of left.rows) {
    const found = partners.get(idOf(row, leftKeys));
    if (found) found.isPaired = true;
    for (const partner of found?.rows ?? noPartner) await keep(row, partner);
  }
  for (const { rows: unpaired, isPaired } of stage.side === 'full' ? partners.values() : []) {
    for (const partner of isPaired ? [] : unpaired) {
      await keep(
        absentRow(left).map((value, place) =>
          leftKeys.includes(place) ? partner[rightKeys[leftKeys.indexOf(place)]] : value,
        ),
        partner,
      );
    }
  }

  // A row that only the right side has may have no time of the left's, and the right's own time is just a value.
  const keepsTime = stage.side !== 'full' || leftKeys.includes(timePlace(left));
  const withoutTime = (column: PipedColumn): PipedColumn =>
    column.role === 'time' ? { ...column, role: undefined } : column;
  const columns = [...(keepsTime ? left.columns : left.columns.map(withoutTime)), ...addedColumns.map(withoutTime)];
  const isKeyed =
    left.isKeyed && right.isKeyed && (keepsTime || timePlace(left) < 0) && !added.includes(timePlace(right));
  const output = { columns, rows, span: left.span, isKeyed, framing: keepsTime ? left.framing : null };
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
