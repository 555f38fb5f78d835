/** A stage's rows, taken apart into series. */
import { inSteps, type Pace } from '../../io/clock.js';
import type { Stage } from '../ast.js';
import { finite, type Evaluation } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { ascending, compareBy, sortPaced, type Comparison } from '../select/ordering.js';
import { STAGE_STEP, copyRows, keyPlaces, needTime, timePlace, valuePlaces, type Piped } from './piped.js';

export interface RowSeries {
  readonly keys: readonly Value[];
  /** In order of time, if they have one. */
  readonly rows: readonly Value[][];
}

const SERIES_BYTES = 200;

/** In the order of their keys. */
export async function seriesOf(input: Piped, context: Evaluation): Promise<RowSeries[]> {
  const [places, time] = [keyPlaces(input), timePlace(input)];
  const found = new Map<Value, { keys: Value[]; rows: Value[][] }>();
  await inSteps(input.rows.length, 16 * STAGE_STEP, context.pace, (from, to) => {
    for (let index = from; index < to; index++) {
      const row = input.rows[index];
      const id = places.length === 1 ? row[places[0]] : JSON.stringify(places.map((place) => row[place]));
      const known = found.get(id);
      if (known) known.rows.push(row);
      else found.set(id, { keys: places.map((place) => row[place]), rows: [row] });
    }
  });
  context.hold(SERIES_BYTES * found.size + 8 * input.rows.length);
  const byTime = compareBy(ascending(time < 0 ? [] : [time]));
  for (const series of found.values()) {
    const { rows } = series;
    if (rows.some((row, index) => index > 0 && byTime(rows[index - 1], row) > 0))
      series.rows = await sortPaced(rows, byTime, context.pace);
    await context.pace();
  }
  const byKeys = compareBy(ascending([...places.keys()]));
  return sortPaced([...found.values()], (a, b) => byKeys(a.keys, b.keys), context.pace);
}

export function hasTies({ rows }: RowSeries, time: number): boolean {
  return rows.some((row, index) => index > 0 && row[time] === rows[index - 1][time]);
}

export const tiesWarning = ({ kind }: Stage): string =>
  `${kind} met two rows of a series at one time; if they are of different series, keep the columns that tell them apart`;

/** The order in which a select gives its groups. */
export const naturalComparison = (piped: Pick<Piped, 'columns'>): Comparison<readonly Value[]> =>
  compareBy(ascending([timePlace(piped), ...keyPlaces(piped)].filter((place) => place >= 0)));

export const inNaturalOrder = (piped: Pick<Piped, 'columns' | 'rows'>, pace: Pace): Promise<Value[][]> =>
  sortPaced(piped.rows, naturalComparison(piped), pace);

/** A column's values in a series where it has them, with their times. */
export interface Points {
  readonly times: readonly number[];
  readonly values: readonly number[];
}

/** Replaces each measured number by what `follow` makes of its series, which is one figure for each point. */
export async function mapSeries(
  stage: Stage,
  input: Piped,
  context: Evaluation,
  follow: (points: Points) => Iterable<number>,
): Promise<Piped> {
  const [time, places] = [needTime(input, stage), valuePlaces(input)];
  const columns = input.columns.map((column, place) =>
    places.includes(place) ? { ...column, role: undefined } : column,
  );
  const output = { ...input, columns, rows: await copyRows(input, context) };
  for (const series of await seriesOf(output, context)) {
    if (hasTies(series, time)) context.warnings.add(tiesWarning(stage));
    for (const place of places) {
      const rows = series.rows.filter((row) => row[place] !== null);
      let next = 0;
      for (const figure of follow({
        times: rows.map((row) => row[time] as number),
        values: rows.map((row) => row[place] as number),
      })) {
        rows[next][place] = finite(figure);
        if (next++ % STAGE_STEP === 0) await context.pace();
      }
    }
  }
  return output;
}
