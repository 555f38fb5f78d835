import { lowerBound } from '../../codec/arrays.js';
import type { Stage } from '../ast.js';
import { type Environment, finite } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { checkRowCount, valuesBytes } from '../select/output.js';
import { fixedDuration } from '../select/timing.js';
import { Framing } from '../time/framing.js';
import { Windows } from '../time/windows.js';
import { needTime, type Piped, STAGE_STEP, valuePlaces } from './piped.js';
import { hasTies, inNaturalOrder, type RowSeries, seriesOf, tiesWarning } from './series.js';

/** Each series' values at the multiples of a step that lie between its first point and its last. */
export async function resample(stage: Stage<'resample'>, input: Piped, environment: Environment): Promise<Piped> {
  const { context, zone } = environment;
  const grid = new Windows({ us: fixedDuration(stage.step, environment, 'the step'), months: 0 }, zone);
  const time = needTime(input, stage);
  const interpolated = stage.holds ? [] : valuePlaces(input);
  const rows: Value[][] = [];
  for (const series of await seriesOf(input, context)) {
    if (hasTies(series, time)) context.warnings.add(tiesWarning(stage));
    const [minTime, maxTime] = [series.rows[0][time], series.rows[series.rows.length - 1][time]] as number[];
    checkRowCount(rows.length + grid.countIn({ minTime, maxTime }) - 1, 'or take a longer step');
    const samplers = input.columns.map((_, place) =>
      place === time ? (instant: number) => instant : samplerOf(series, time, place, interpolated.includes(place)),
    );
    for (let instant = grid.endOf(minTime - 1); instant <= maxTime; instant = grid.endOf(instant)) {
      const row = samplers.map((valueAt) => valueAt(instant));
      context.hold(valuesBytes(row));
      if (rows.push(row) % STAGE_STEP === 0) await context.pace();
    }
    await context.pace();
  }
  const output = { ...input, rows, isKeyed: true, framing: new Framing(grid) };
  return { ...output, rows: await inNaturalOrder(output, context.pace) };
}

/** Before a column's first value there is none, and after its last a line has none either. */
function samplerOf(series: RowSeries, time: number, place: number, isLinear: boolean): (instant: number) => Value {
  const rows = series.rows.filter((row) => row[place] !== null);
  const times = rows.map((row) => row[time] as number);
  return (instant) => {
    const next = lowerBound(times, instant + 1);
    if (next === 0) return null;
    const before = rows[next - 1][place];
    if (!isLinear || times[next - 1] === instant) return before;
    if (next === rows.length) return null;
    const share = (instant - times[next - 1]) / (times[next] - times[next - 1]);
    return finite((before as number) + share * ((rows[next][place] as number) - (before as number)));
  };
}
