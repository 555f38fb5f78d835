import { textVector, type Vector } from '../../codec/cells.js';
import { ZEROS, type Block } from '../../tslsm/block.js';
import { leafFeed, leafSamples, readsTimes, samplesFeed } from '../../tslsm/feed.js';
import type { RunVisitor } from '../../tslsm/scan-request.js';
import type { GroupTable, Input } from './group-table.js';
import type { Measure } from './measures.js';
import { picked, pickRows, type RowFilter } from './pick-rows.js';
import type { RowScope } from './row-scope.js';
import { MAX_ROWS_PER_STEP } from './scan-basis.js';

type Source = Pick<Measure, 'input' | 'spec'>;

/** What becomes of the rows of leaves. */
export interface BlockPlan {
  readonly table: GroupTable;
  readonly measures: readonly Source[];
  readonly filter: RowFilter;
  /** What expressions read from. */
  readonly scope: Pick<RowScope, 'block' | 'series'>;
  /** If so, the row makes no difference to the group. */
  readonly keysAreTags: boolean;
  groupOf(series: number, row: number): number;
}

/** Like `picked`, these serve all queries. */
const pickedTimes = new Float64Array(MAX_ROWS_PER_STEP);
const pickedValues = new Float64Array(MAX_ROWS_PER_STEP);

/** Feeds a block's rows to their groups' states: whole runs as they lie if it can, and otherwise the picked rows. */
export function blockAggregator(plan: BlockPlan, block: Block): RunVisitor {
  const { table, measures, filter, scope, keysAreTags } = plan;
  // With no windows, any time will do to find the one cell.
  const needsTimes = table.windows.grid !== null || measures.some(({ spec }) => readsTimes(spec));
  const timesOf = (): Float64Array => (needsTimes ? block.times() : ZEROS);
  if (takesWholeRuns(plan)) {
    const times = timesOf();
    const inputs = measures.map(({ input, spec }) =>
      (block.isFolded ? leafFeed : leafSamples)(block, { field: input as number, spec }),
    );
    return (series, from, to) => table.add(plan.groupOf(series, from), times, from, to, inputs, 0);
  }
  return (series, from, to) => {
    scope.block = block;
    scope.series = series;
    const count = pickRows(filter, block, from, to);
    if (count === 0) return;
    gatherPicked(timesOf(), count, pickedTimes);
    const groups = [plan.groupOf(series, picked[0])];
    for (let place = 1; place < count && !keysAreTags; place++) groups.push(plan.groupOf(series, picked[place]));
    measures.forEach((measure, index) => {
      const inputs = [pickedInput(block, measure, count)];
      if (keysAreTags) table.add(groups[0], pickedTimes, 0, count, inputs, index);
      else groups.forEach((group, row) => table.add(group, pickedTimes, row, row + 1, inputs, index));
    });
  };
}

const takesWholeRuns = ({ filter, keysAreTags, measures }: BlockPlan): boolean =>
  keysAreTags &&
  !filter.rowTest &&
  filter.bounds.length === 0 &&
  measures.every(({ input }) => typeof input === 'number');

function gatherPicked(values: Float64Array, count: number, into: Float64Array): Float64Array {
  for (let place = 0; place < count; place++) into[place] = values[picked[place]];
  return into;
}

/** A measure's values in the picked rows, by their place among those. */
function pickedInput(block: Block, { input, spec }: Source, count: number): Input {
  let vector: Vector = { values: pickedValues, heap: null };
  if (typeof input === 'number') {
    const { values, heap } = block.column(input);
    vector = { values: gatherPicked(values, count, pickedValues), heap };
  } else if (input.type === 'string') {
    vector = textVector(Array.from(picked.subarray(0, count), (row) => input.evaluate(row) as string | null));
  } else {
    for (let place = 0; place < count; place++) pickedValues[place] = Number(input.evaluate(picked[place]) ?? NaN);
  }
  const samples = { values: vector.values, heap: vector.heap, times: pickedTimes, isUnordered: false };
  return block.isFolded && typeof input === 'number' ? samplesFeed(samples, spec, true) : samples;
}
