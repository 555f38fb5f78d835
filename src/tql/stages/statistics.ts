import { LIMITS } from '../../model/limits.js';
import { Moments } from '../../sketch/moments.js';
import type { Answer } from '../../sketch/state.js';
import { Stats } from '../../sketch/stats.js';
import { ZEROS } from '../../tslsm/block.js';
import type { Stage } from '../ast.js';
import { type Environment, finite } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { tooManyColumns } from '../select/columns.js';
import { valuesBytes } from '../select/output.js';
import { keyPlaces, type Piped, valuePlaces } from './piped.js';
import { seriesOf } from './series.js';

interface Summary {
  /** In order of time. There is at least one. */
  readonly values: Float64Array;
  readonly sorted: Float64Array;
  readonly stats: Stats;
}

function median(sorted: Float64Array): number {
  const half = sorted.length >>> 1;
  return sorted.length % 2 === 1 ? sorted[half] : sorted[half - 1] / 2 + sorted[half] / 2;
}

function medianDeviation({ sorted }: Summary): number {
  const middle = median(sorted);
  return median(sorted.map((value) => Math.abs(value - middle)).sort());
}

function stddev({ values }: Summary): Answer {
  const moments = new Moments();
  moments.add({ values, times: ZEROS, heap: null }, 0, values.length);
  return moments.finish({ ask: 'stddev' });
}

/** By the prefix of their columns. */
const STATISTICS: Readonly<Record<string, (summary: Summary) => Answer>> = {
  count: ({ values }) => values.length,
  min: ({ sorted }) => sorted[0],
  max: ({ sorted }) => sorted[sorted.length - 1],
  sum: ({ stats }) => stats.finish({ ask: 'sum' }),
  avg: ({ stats }) => stats.finish({ ask: 'avg' }),
  stddev,
  mid: ({ sorted }) => median(sorted),
  MAD: medianDeviation,
  first: ({ values }) => values[0],
  last: ({ values }) => values[values.length - 1],
};

/** One row for each series, which sums up each of its numbers over time. */
export async function statistics({ at }: Stage<'statistics'>, input: Piped, { context }: Environment): Promise<Piped> {
  const places = valuePlaces(input);
  const prefixes = Object.keys(STATISTICS);
  if (places.length * prefixes.length > LIMITS.selectedItems) throw tooManyColumns(at);
  const rows: Value[][] = [];
  for (const series of await seriesOf(input, context)) {
    const row = [...series.keys];
    for (const place of places) {
      row.push(...summarize(Float64Array.from(series.rows.flatMap((one) => (one[place] as number | null) ?? []))));
      await context.pace();
    }
    context.hold(valuesBytes(row));
    rows.push(row);
  }
  const columns = [
    ...keyPlaces(input).map((place) => input.columns[place]),
    ...places.flatMap((place) =>
      prefixes.map((prefix) => ({ name: `${prefix}_${input.columns[place].name}`, type: 'number' as const })),
    ),
  ];
  return { columns, rows, span: input.span, isKeyed: true, framing: null };
}

function summarize(values: Float64Array): Value[] {
  if (values.length === 0) return Object.keys(STATISTICS).map((prefix) => (prefix === 'count' ? 0 : null));
  const summary = { values, sorted: values.toSorted(), stats: new Stats() };
  summary.stats.add({ values, times: ZEROS, heap: null }, 0, values.length);
  return Object.values(STATISTICS).map((of) => finite((of(summary) as number | null) ?? NaN));
}
