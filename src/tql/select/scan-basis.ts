import { sumOf } from '../../codec/arrays.js';
import { cellsBytes } from '../../codec/cells.js';
import { batchFinder } from '../../logs/search.js';
import type { TimeRanges } from '../../model/time-ranges.js';
import type { Block } from '../../tslsm/block.js';
import type { RunVisitor, ScanRequest } from '../../tslsm/scan-request.js';
import { scan } from '../../tslsm/scan.js';
import type { QueryContext } from '../context.js';
import { pickRows } from './pick-rows.js';
import type { Plan } from './plan.js';

/** Expression nodes evaluated between two pauses: a millisecond or so. */
const WORK_PER_STEP = 32_768;
/** A text test takes about as long as one node for this many steps over its text. */
const TEXT_STEPS_PER_NODE = 16;
export const MAX_ROWS_PER_STEP = 4096;

export type ScanPlan = Pick<Plan, 'selection' | 'where' | 'tokens' | 'rowWork' | 'rows'>;

/** What every scan of a plan asks for. */
export function scanBasis({
  selection,
  where,
  tokens,
  rowWork,
  rows,
}: ScanPlan): Pick<ScanRequest, 'selection' | 'bounds' | 'finder' | 'rowsPerStep'> {
  const { pace, patternSize } = rows.environment.context;
  function rowsPerStep(block: Block): number {
    const columns = patternSize > 0 ? Array.from(rows.fields, (field) => block.column(field)) : [];
    // A row with no value counts as empty.
    const textBytes = sumOf(columns, ({ values, heap }) => (heap ? cellsBytes(values) / values.length : 0));
    return Math.min(
      MAX_ROWS_PER_STEP,
      Math.ceil(WORK_PER_STEP / (rowWork + (patternSize * (1 + textBytes)) / TEXT_STEPS_PER_NODE)),
    );
  }
  return { selection, bounds: where.bounds, finder: tokens ? batchFinder(tokens, pace) : undefined, rowsPerStep };
}

/** Scans for the rows that pass the plan's conditions. `visit` finds `count` of them in `picked`, with the scope set. */
export function scanRows(
  plan: ScanPlan & Pick<Plan, 'snapshot'>,
  ranges: TimeRanges,
  context: QueryContext,
  visit: (series: number, times: Float64Array, count: number) => void,
  steering: Partial<Pick<ScanRequest, 'stillWanted' | 'startsFrom' | 'pace'>> = {},
): Promise<void> {
  const { rows, where } = plan;
  const visitLeaves =
    (block: Block): RunVisitor =>
    (series, from, to) => {
      rows.block = block;
      rows.series = series;
      const count = pickRows(where, block, from, to);
      if (count > 0) visit(series, block.times(), count);
    };
  const request = {
    ...scanBasis(plan),
    ranges,
    fields: [...rows.fields],
    pace: context.pace,
    visitLeaves,
    ...steering,
  };
  return scan(plan.snapshot, request, context.stats);
}
