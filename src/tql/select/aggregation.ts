import { textVector } from '../../codec/cells.js';
import type { TimeRanges } from '../../model/time-ranges.js';
import type { Block } from '../../tslsm/block.js';
import { leafFeed, type Feed } from '../../tslsm/feed.js';
import type { RunVisitor, TreeUse } from '../../tslsm/scan-request.js';
import { scan } from '../../tslsm/scan.js';
import type { QueryContext } from '../context.js';
import type { Compiled } from '../expression/compiled.js';
import type { Group, GroupTable } from './group-table.js';
import type { Measure } from './measures.js';
import type { Plan } from './plan.js';
import { MAX_ROWS_PER_STEP, scanBasis, type ScanPlan } from './scan-basis.js';

/** How to read one table or view into a query's states. */
export interface Reading extends ScanPlan, Pick<Plan, 'snapshot' | 'keys'> {
  readonly measures: readonly Measure[];
}

/** Stored states know nothing of single rows, so only a query that asks nothing of those can use them. */
export const canUseTrees = ({ where, keys, rows, measures }: Reading): boolean =>
  !where.rowTest && keys.every(({ name }) => rows.isTag(name)) && measures.every(({ isStored }) => isStored);

/** Scans a snapshot into partial states. */
export function aggregate(
  reading: Reading,
  ranges: TimeRanges,
  table: GroupTable,
  context: QueryContext,
): Promise<void> {
  const aggregation = new Aggregation(reading, table);
  return scan(
    reading.snapshot,
    {
      ...scanBasis(reading),
      ranges,
      fields: [...reading.rows.fields, ...aggregation.fields],
      tree: canUseTrees(reading) ? aggregation.treeUse() : undefined,
      pace: context.pace,
      visitLeaves: (block) => aggregation.visitLeaves(block),
    },
    context.stats,
  );
}

/** Steps run one at a time, whichever query they belong to, so these serve all. */
const picked = new Uint32Array(MAX_ROWS_PER_STEP);
const pickedTimes = new Float64Array(MAX_ROWS_PER_STEP);
const pickedValues = new Float64Array(MAX_ROWS_PER_STEP);

class Aggregation {
  readonly table: GroupTable;
  readonly fields: number[];
  readonly #plan: Reading;
  readonly #measures: readonly Measure[];
  readonly #keys: readonly Compiled[];
  readonly #keysAreTags: boolean;
  readonly #groupBySeries = new Map<number, Group>();

  constructor(plan: Reading, table: GroupTable) {
    this.#plan = plan;
    this.table = table;
    this.#measures = plan.measures;
    this.#keys = plan.keys.map((key) => plan.rows.name(key));
    this.#keysAreTags = plan.keys.every(({ name }) => plan.rows.isTag(name));
    this.fields = this.#measures.flatMap(({ input }) =>
      typeof input === 'number' && !plan.rows.fields.has(input) ? input : [],
    );
  }

  treeUse(): TreeUse {
    return {
      states: this.#measures.map(({ input, spec }) => ({ field: input as number, spec })),
      // With no windows there are no borders, and zero is a multiple of every step.
      grain: (bounds) => this.table.grid?.grain(bounds) ?? 0,
      visitNodes: (measure, times, feed) => (series, from, to) =>
        this.table.add(this.#groupOf(series, from), times, from, to, [feed], measure),
    };
  }

  visitLeaves(block: Block): RunVisitor {
    const { rows, where } = this.#plan;
    const times = block.times();
    const feeds = this.#measures.map(({ input, spec }) =>
      typeof input === 'number' ? leafFeed(block, { field: input, spec }) : null,
    );
    if (!where.rowTest && this.#keysAreTags && feeds.every((feed) => feed !== null)) {
      return (series, from, to) => this.table.add(this.#groupOf(series, from), times, from, to, feeds, 0);
    }
    return (series, from, to) => {
      rows.block = block;
      rows.series = series;
      let count = 0;
      for (let row = from; row < to; row++) {
        if (where.rowTest && where.rowTest(row) !== true) continue;
        picked[count] = row;
        pickedTimes[count++] = times[row];
      }
      if (count === 0) return;
      const groups = Array.from(picked.subarray(0, this.#keysAreTags ? 1 : count), (row) => this.#groupOf(series, row));
      this.#measures.forEach((measure, index) => {
        const direct = count === to - from && feeds[index];
        const feed: Feed = direct
          ? (state, a, b) => direct(state, from + a, from + b)
          : pickedFeed(block, measure, count);
        if (this.#keysAreTags) this.table.add(groups[0], pickedTimes, 0, count, [feed], index);
        else groups.forEach((group, row) => this.table.add(group, pickedTimes, row, row + 1, [feed], index));
      });
    };
  }

  #groupOf(series: number, row: number): Group {
    const cacheKey = this.#keys.length === 0 ? 0 : series;
    let group = this.#groupBySeries.get(cacheKey);
    if (group) return group;
    this.#plan.rows.series = series;
    group = this.table.group(this.#keys.map(({ evaluate }) => evaluate(row)));
    if (this.#keysAreTags) this.#groupBySeries.set(cacheKey, group);
    return group;
  }
}

/** Feeds a measure from the picked rows, by their place among those. */
function pickedFeed(block: Block, { input }: Measure, count: number): Feed {
  let vector = { values: pickedValues as Float64Array, heap: null as Uint8Array | null };
  if (typeof input === 'number') {
    const { values, heap } = block.column(input);
    for (let i = 0; i < count; i++) pickedValues[i] = values[picked[i]];
    vector.heap = heap;
  } else if (input.type === 'string') {
    vector = textVector(Array.from(picked.subarray(0, count), (row) => input.evaluate(row) as string | null));
  } else {
    for (let i = 0; i < count; i++) pickedValues[i] = Number(input.evaluate(picked[i]) ?? NaN);
  }
  const samples = { values: vector.values, heap: vector.heap, times: pickedTimes };
  return (state, from, to) => state.add(samples, from, to);
}
