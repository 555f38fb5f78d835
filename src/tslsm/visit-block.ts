import { lowerBound } from '../codec/arrays.js';
import type { TimeRange } from '../model/time.js';
import type { Selection } from '../series/selection.js';
import type { Block } from './block.js';
import type { RunVisitor, ScanRequest } from './scan-request.js';

/** Visits the selected series' rows within the range. Nothing is decoded for a block that has none. */
export async function visitBlock(
  block: Block,
  selection: Selection,
  range: TimeRange,
  request: ScanRequest,
  makeVisitor: () => RunVisitor,
): Promise<void> {
  const { series, ends } = block.runs;
  const isInside = block.minTime >= range.from && block.maxTime < range.to;
  let visit: RunVisitor | undefined;
  let step = 0;
  let budget = 0;
  for (let run = 0, place = 0; run < series.length; run++) {
    const id = series[run] | 0;
    if (selection[place] < id) place = selection[place + 1] >= id ? place + 1 : lowerBound(selection, id, place);
    if (place === selection.length) break;
    if (selection[place] !== id) continue;
    let from = run === 0 ? 0 : ends[run - 1] | 0;
    let to = ends[run] | 0;
    if (!isInside) {
      from = lowerBound(block.times(), range.from, from, to);
      to = lowerBound(block.times(), range.to, from, to);
    }
    while (from < to) {
      if (step === 0) budget = step = request.rowsPerStep(block);
      const end = Math.min(to, from + budget);
      (visit ??= makeVisitor())(id, from, end);
      budget -= end - from;
      from = end;
      if (budget > 0) continue;
      budget = step;
      await request.pace();
    }
  }
  await request.pace();
}
