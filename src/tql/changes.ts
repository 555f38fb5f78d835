/** changes from T since VERSION. */
import { ALL_TIME, ceilTo, floorTo, formatDuration, type TimeRange } from '../model/time.js';
import { cellWidthOf, visitChanges } from '../tslsm/changes.js';
import type { ChangesQuery, Clause } from './ast.js';
import type { QueryContext } from './context.js';
import { badQuery } from './expression/compiled.js';
import { relation, type Relation } from './result.js';
import { clausesOf, spellingOf, wholeNumber } from './select/clauses.js';
import { sortPaced } from './select/ordering.js';
import { checkRowCount } from './select/output.js';
import { constantDuration, planRange, planWindows, planZone } from './select/timing.js';
import { withSnapshot } from './snapshots.js';
import { runStages } from './stages/pipeline.js';
import { approximateUs } from './time/windows.js';

const TAKEN_CLAUSES: readonly Clause['kind'][] = ['window', 'when', 'timezone'];
/** Ranges gathered before the first attempt to join them. */
const MIN_GATHERED = 65_536;
const RANGE_BYTES = 120;

interface ChangedRange extends TimeRange {
  readonly version: number;
}

export function runChanges(query: ChangesQuery, context: QueryContext): Promise<Relation> {
  const other = query.clauses.find(({ kind }) => !TAKEN_CLAUSES.includes(kind));
  if (other)
    throw badQuery(other, `"changes" takes "window by", "when" and "timezone", and not "${spellingOf(other)}"`);
  const clauses = clausesOf(query);
  const environment = { context, zone: planZone(clauses, context) };
  const since = wholeNumber(query.since, environment, 'the version', 0);
  const { version } = context.shard.ledger;
  if (since > version)
    throw badQuery(query.since, `the last commit is version ${version}, so this version is from another data folder`);
  const table = context.table(query.table);
  const cellUs = cellWidthOf(table);
  const narrowestUs = Math.max(cellUs, cellWidthOf(context.shard.ledger.rootOf(table)));

  // A view changes where its table does, so its own snapshot is not needed.
  return withSnapshot(context.shard.ledger.rootOf(table), context, async ({ family }) => {
    const range = planRange(clauses, ALL_TIME, environment, table.resolutionUs);
    if (clauses.window && approximateUs(constantDuration(clauses.window.width, environment)) < narrowestUs)
      throw badQuery(
        clauses.window,
        `changes are kept for each ${formatDuration(narrowestUs)}, so a window cannot be narrower`,
      );
    const windows = planWindows(clauses, range, { ...family, table: { ...table, resolutionUs: cellUs } }, environment);
    let ranges: ChangedRange[] = [];
    let joinAt = MIN_GATHERED;

    function visit(cell: TimeRange, cellVersion: number): void {
      // A table's cell may reach over several slots of its view.
      const to = Math.min(cell.to, range.to);
      for (let time = Math.max(cell.from, range.from); time < to; time = ranges[ranges.length - 1].to) {
        const last = ranges.at(-1);
        if (last && time >= last.from && time < last.to) {
          ranges[ranges.length - 1] = { ...last, version: Math.max(last.version, cellVersion) };
        } else if (windows) {
          ranges.push({ from: windows.startOf(time), to: windows.endOf(time), version: cellVersion });
        } else {
          ranges.push({ from: floorTo(time, cellUs), to: ceilTo(to, cellUs), version: cellVersion });
        }
      }
    }

    async function join(): Promise<void> {
      const sorted = await sortPaced(ranges, (a, b) => a.from - b.from, context.pace);
      ranges = joined(sorted, windows === null);
      checkRowCount(ranges.length, 'add "window by" or ask since a later version');
      context.hold(Math.max(0, 2 * ranges.length - joinAt) * RANGE_BYTES);
      joinAt = Math.max(joinAt, 2 * ranges.length);
    }

    const pace = (): Promise<void> | undefined => (ranges.length >= joinAt ? join() : context.pace());
    await visitChanges(family, family.table, { since, range, pace, visit });
    await join();
    const rows = ranges.map((changed) => [changed.from, changed.to, changed.version]);
    return runStages(query.stages, relation({ time: 'time', end: 'time', version: 'number' }, rows), environment);
  });
}

/** Of sorted ranges, makes one of those that overlap and, if asked, of those that meet. */
function joined(sorted: readonly ChangedRange[], joinsNeighbours: boolean): ChangedRange[] {
  const ranges: ChangedRange[] = [];
  for (const range of sorted) {
    const last = ranges.at(-1);
    if (!last || range.from > last.to || (range.from === last.to && !joinsNeighbours)) ranges.push(range);
    else
      ranges[ranges.length - 1] = {
        from: last.from,
        to: Math.max(last.to, range.to),
        version: Math.max(last.version, range.version),
      };
  }
  return ranges;
}
