/** Every match holds an event of each symbol that must be there. So only the time around the rarest one's is read. */
import { groupBy } from '../../codec/arrays.js';
import { appendRange, rangesOf, type TimeRanges } from '../../model/time-ranges.js';
import { intersect, type TimeRange } from '../../model/time.js';
import { type Selection, splitSelection } from '../../series/selection.js';
import { candidateRows } from '../../tslsm/scan.js';
import type { QueryContext } from '../context.js';
import { picked, rowsWithin } from '../select/pick-rows.js';
import { scanBasis, type ScanPlan, scanRows } from '../select/scan-basis.js';
import { selectSeries } from '../select/series-filter.js';
import { planTokens } from '../select/token-plan.js';
import { planWhere } from '../select/where.js';
import { allOf, conjunctsOf } from '../walk.js';
import type { PatternStep } from './pattern.js';
import type { MatchPlan } from './plan.js';

/** With more partitions than this, several share a scan. */
const MAX_SCANS = 32;
const ANCHOR_BYTES = 16;

/** Gives a series' partition. */
export type Partitions = (series: number) => number;

export interface Anchor {
  readonly symbol: number;
  readonly plan: ScanPlan & Pick<MatchPlan, 'snapshot' | 'range'>;
}

/** The times of some partitions that may hold a match. */
export interface Neighbourhood {
  readonly selection: Selection;
  /** All that the partitions have between them. */
  readonly ranges: TimeRanges;
  /** Absent if each wants them all. */
  readonly byPartition?: ReadonlyMap<number, TimeRanges>;
}

/** The symbol for which the token index and the blocks' extremes leave the fewest rows. Null if none has a condition. */
export async function chooseAnchor(plan: MatchPlan, { pace }: QueryContext): Promise<Anchor | null> {
  const { rows, where, snapshot } = plan;
  let best: { anchor: Anchor; count: number } | null = null;
  for (const symbol of new Set(plan.steps.flatMap((step) => (step.isOptional ? [] : step.symbol)))) {
    const { condition } = plan.symbols[symbol];
    if (!condition || !plan.usesIndex) continue;
    const narrowed = planWhere(allOf([...conjunctsOf(where.rowCondition), condition]), rows);
    const anchored = {
      ...plan,
      where: narrowed,
      range: intersect(plan.range, narrowed.range),
      tokens: snapshot.table.kind === 'log' && narrowed.rowCondition ? planTokens(narrowed.rowCondition, rows) : null,
      selection:
        narrowed.tagConditions.length > 0
          ? splitSelection(plan.selection, await selectSeries(narrowed.tagConditions, rows, snapshot))[0]
          : plan.selection,
    };
    const count = await candidateRows(
      snapshot,
      { ...scanBasis(anchored), ranges: rangesOf(anchored.range) },
      async (page) => {
        await pace();
        return rowsWithin(page.rows, narrowed.bounds).length;
      },
    );
    if (!best || count < best.count) best = { anchor: { symbol, plan: anchored }, count };
  }
  return best?.anchor ?? null;
}

export async function findNeighbourhoods(
  plan: MatchPlan,
  partitionOf: Partitions,
  context: QueryContext,
): Promise<Neighbourhood[]> {
  const anchor = await chooseAnchor(plan, context);
  if (!anchor) return [{ selection: plan.selection, ranges: rangesOf(plan.range) }];
  const timesByPartition = new Map<number, number[]>();
  await scanRows(anchor.plan, rangesOf(anchor.plan.range), context, (series, times, count) => {
    const found = timesByPartition.get(partitionOf(series)) ?? [];
    timesByPartition.set(partitionOf(series), found);
    for (let place = 0; place < count; place++) found.push(times[picked[place]]);
    context.hold(count * ANCHOR_BYTES);
  });

  // A match that starts with the anchor has nothing before it, and one that ends with it nothing after.
  const [first, last] = [plan.steps[0], plan.steps[plan.steps.length - 1]];
  const isAnchor = ({ symbol, isOptional }: PatternStep): boolean => symbol === anchor.symbol && !isOptional;
  const beforeUs = isAnchor(first) ? 0 : plan.withinUs;
  const afterUs = isAnchor(last) && !isAnchor(first) ? 0 : plan.withinUs;
  const byPartition = new Map<number, TimeRanges>();
  for (const [partition, times] of timesByPartition) {
    const ranges: TimeRange[] = [];
    for (const time of Float64Array.from(times).sort())
      appendRange(ranges, intersect(plan.range, { from: time - beforeUs, to: time + afterUs + 1 }));
    byPartition.set(partition, ranges);
    await context.pace();
  }

  const seriesByPartition = groupBy(plan.selection, partitionOf);
  const partitions = [...byPartition.keys()].sort((a, b) => a - b);
  const size = Math.ceil(partitions.length / MAX_SCANS);
  return Array.from(groupBy(partitions.entries(), ([place]) => Math.floor(place / size)).values(), (some) => {
    const ranges: TimeRange[] = [];
    for (const range of some
      .flatMap(([, partition]) => byPartition.get(partition) ?? [])
      .sort((a, b) => a.from - b.from))
      appendRange(ranges, range);
    return {
      selection: Uint32Array.from(some.flatMap(([, partition]) => seriesByPartition.get(partition) ?? [])).sort(),
      ranges,
      byPartition,
    };
  });
}
