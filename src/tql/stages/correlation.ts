import { inSteps } from '../../io/clock.js';
import { errorAt, grouped } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Stage } from '../ast.js';
import { type Environment, type Evaluation, badQuery, finite } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { type Piped, type PipedColumn, STAGE_STEP, keyPlaces, makeRows, needTime, valuePlaces } from './piped.js';
import { hasTies, seriesOf } from './series.js';

const PAIRS_PER_STEP = 8;

/** One number of one series, at each of the input's times; NaN where it has none. */
interface Metric {
  readonly name: readonly Value[];
  readonly values: Float64Array;
  /** If it has every value: those less their mean, scaled to length 1. All NaN if they do not vary. */
  readonly unit: Float64Array | null;
}

/** Pearson's coefficient of every ordered pair of metrics, over the times at which both have a value. */
export async function correlation(stage: Stage<'correlation'>, input: Piped, { context }: Environment): Promise<Piped> {
  if (keyPlaces(input).some((place) => input.columns[place].name === 'metric'))
    throw badQuery(stage, 'correlation has a column "metric" of its own; rename that key with "as"');
  const metrics = await metricsOf(stage, input, context);
  const count = metrics.length;
  context.hold(16 * count * count);
  const [coefficients, points] = [new Float64Array(count * count), new Float64Array(count * count)];
  for (const [row, a] of metrics.entries()) {
    for (let column = row; column < count; column++) {
      const [coefficient, shared] = correlate(a, metrics[column]);
      coefficients[row * count + column] = coefficients[column * count + row] =
        column === row ? Math.round(coefficient) : coefficient;
      points[row * count + column] = points[column * count + row] = shared;
      if (column % PAIRS_PER_STEP === 0) await context.pace();
    }
  }
  const rows = await makeRows(count * count, context, (pair) =>
    metrics[Math.floor(pair / count)].name.concat(metrics[pair % count].name, finite(coefficients[pair]), points[pair]),
  );
  const naming = [
    ...keyPlaces(input).map((place) => input.columns[place]),
    { name: 'metric', type: 'string' as const },
  ];
  const columns: PipedColumn[] = [
    ...['a', 'b'].flatMap((side) =>
      naming.map((column) => ({ ...column, name: `${column.name}_${side}`, role: 'key' as const })),
    ),
    { name: '_value', type: 'number' },
    { name: 'points', type: 'number' },
  ];
  return { columns, rows, span: input.span, isKeyed: true, framing: null };
}

async function metricsOf(stage: Stage<'correlation'>, input: Piped, context: Evaluation): Promise<Metric[]> {
  const [time, places] = [needTime(input, stage), valuePlaces(input)];
  const allSeries = await seriesOf(input, context);
  const count = allSeries.length * places.length;
  if (count > LIMITS.correlatedMetrics) {
    const cause = `correlation takes ${grouped(LIMITS.correlatedMetrics)} metrics, and has ${grouped(count)}; select fewer series or fields`;
    throw errorAt('limit_exceeded', stage.at, cause);
  }
  const slots = new Map<Value, number>();
  await inSteps(input.rows.length, 16 * STAGE_STEP, context.pace, (from, to) => {
    for (let row = from; row < to; row++)
      if (!slots.has(input.rows[row][time])) slots.set(input.rows[row][time], slots.size);
  });
  context.hold(16 * count * slots.size);

  const metrics: Metric[] = [];
  for (const { keys, rows } of allSeries) {
    if (hasTies({ keys, rows }, time))
      throw badQuery(
        stage,
        'a series has two rows at one time; add "window by", or select the tags that tell them apart',
      );
    for (const place of places) {
      const values = new Float64Array(slots.size).fill(NaN);
      for (const row of rows) values[slots.get(row[time]) as number] = (row[place] as number | null) ?? NaN;
      metrics.push({
        name: [...keys, input.columns[place].name],
        values,
        unit: values.some(Number.isNaN) ? null : toUnit(values),
      });
      await context.pace();
    }
  }
  return metrics;
}

function correlate(a: Metric, b: Metric): [coefficient: number, points: number] {
  if (a.unit && b.unit) return [Math.max(-1, Math.min(1, dot(a.unit, b.unit))), a.unit.length];
  const isShared = (_: number, slot: number): boolean => !Number.isNaN(a.values[slot]) && !Number.isNaN(b.values[slot]);
  const [x, y] = [a, b].map((metric) => ({ ...metric, unit: toUnit(metric.values.filter(isShared)) }));
  return x.unit.length === 0 ? [NaN, 0] : correlate(x, y);
}

/** Measured from the first value and scaled before squaring, so that neither rounding nor overflow makes a spread up. */
function toUnit(values: Float64Array): Float64Array {
  const unit = new Float64Array(values.length);
  let [sum, largest] = [0, 0];
  for (let slot = 0; slot < unit.length; slot++) {
    sum += unit[slot] = values[slot] - values[0];
    largest = Math.max(largest, Math.abs(unit[slot]));
  }
  for (let slot = 0; slot < unit.length; slot++) unit[slot] = (unit[slot] - sum / unit.length) / largest;
  const length = Math.sqrt(dot(unit, unit));
  for (let slot = 0; slot < unit.length; slot++) unit[slot] /= length;
  return unit;
}

/** Two sums, so that an addition need not wait for the one before. */
function dot(a: Float64Array, b: Float64Array): number {
  let [even, odd] = [a.length % 2 === 1 ? a[a.length - 1] * b[a.length - 1] : 0, 0];
  for (let slot = 1; slot < a.length; slot += 2) {
    even += a[slot - 1] * b[slot - 1];
    odd += a[slot] * b[slot];
  }
  return even + odd;
}
