import { sumOf } from '../../codec/arrays.js';
import { cellsBytes } from '../../codec/cells.js';
import { batchFinder } from '../../logs/search.js';
import type { Block } from '../../tslsm/block.js';
import type { ScanRequest } from '../../tslsm/scan-request.js';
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
