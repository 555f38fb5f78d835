/** Where a layer of the time tree is worth its bytes and the time to build it. */
import type { TableSchema } from '../model/schema.js';
import { HOUR } from '../model/time.js';
import type { StateSpec } from '../sketch/kinds.js';
import { LEAF_SHAPE } from './format.js';

/** In a section of fewer rows, a tree would add much to the size and save a query little. */
const MIN_SECTION_ROWS = 4 * LEAF_SHAPE.blockRows;
/** From here on, a percentile over the leaves takes tens of milliseconds. */
const LARGE_SECTION_ROWS = 1_000_000;

export interface TreePolicy {
  /** A series with fewer rows gets no tree. */
  readonly minSeriesRows: number;
  /** A node of fewer rows saves less than finding it costs. */
  readonly minNodeRows: number;
  /** About how long the section is, and so the most that a node can cover. */
  readonly spanUs: number;
  /** How many times smaller than its leaves a layer must be. */
  requiredSaving(spec: StateSpec, stepUs: number): number;
}

export function treePolicy(
  { resolutionUs }: TableSchema,
  sectionRows: number,
  spanUs: number,
  isFlush: boolean,
): TreePolicy {
  // Folded rows are states, and slower to merge; and whoever folds does it for quick summaries.
  if (resolutionUs > 0) return { minSeriesRows: 8, minNodeRows: 8, spanUs, requiredSaving: () => 8 };
  const isLarge = !isFlush && sectionRows >= LARGE_SECTION_ROWS;
  // Counts, sums and hourly percentiles are asked for most, and get more room.
  const requiredSaving = ({ kind }: StateSpec, stepUs: number): number =>
    kind === 'stats' || kind === 'count' ? 8 : kind === 'histogram' && isLarge && stepUs >= HOUR ? 4 : 64;
  // A flushed section is soon merged, so there a tree pays only for a series that fills half a block.
  const minSeriesRows = sectionRows < MIN_SECTION_ROWS ? Infinity : isFlush ? LEAF_SHAPE.blockRows / 2 : 256;
  return { minSeriesRows, minNodeRows: 256, spanUs, requiredSaving };
}
