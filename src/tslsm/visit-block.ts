import { lowerBound } from '../codec/arrays.js';
import { touchedBy, type TimeRanges } from '../model/time-ranges.js';
import type { Selection } from '../series/selection.js';
import type { Block, Runs } from './block.js';
import type { RunVisitor, ScanRequest } from './scan-request.js';

/** Visits the selected series' rows within ranges that the block touches. Nothing is decoded for a block that has none. */
export async function visitBlock(
  block: Block,
  selection: Selection,
  ranges: TimeRanges,
  request: Pick<ScanRequest, 'rowsPerStep' | 'pace'>,
  makeVisitor: () => RunVisitor,
): Promise<void> {
  const { series, ends } = block.runs;
  const touched = touchedBy(block, ranges);
  const isInside = block.minTime >= touched[0].from && block.maxTime < touched[0].to;
  let visit: RunVisitor | undefined;
  let step = 0;
  let budget = 0;
  for (let run = 0, place = 0; run < series.length; run++) {
    const id = series[run] | 0;
    if (selection[place] < id) place = selection[place + 1] >= id ? place + 1 : lowerBound(selection, id, place);
    if (place === selection.length) break;
    if (selection[place] !== id) {
      run = nextRun(series, selection[place], run) - 1;
      continue;
    }
    let from = run === 0 ? 0 : ends[run - 1] | 0;
    const runEnd = ends[run] | 0;
    for (let range = 0; range < touched.length && from < runEnd; range++) {
      if (!isInside) from = lowerBound(block.times(), touched[range].from, from, runEnd);
      const to = isInside ? runEnd : lowerBound(block.times(), touched[range].to, from, runEnd);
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
  }
  await request.pace();
}

/** The first run of a series from `id` on. Ids are dense, so it mostly lies just as far ahead as the id does. */
function nextRun(series: Runs['series'], id: number, run: number): number {
  const furthest = Math.min(series.length, run + id - series[run]) | 0;
  return series[furthest - 1] < id ? furthest : lowerBound(series, id, run, furthest);
}
