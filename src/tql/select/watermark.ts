/** with confidence: up to when enough of the groups have reported. */
import { MINUTE, ceilTo, floorTo } from '../../model/time.js';
import { nearestRank } from '../../sketch/state.js';
import type { Block } from '../../tslsm/block.js';
import type { RunVisitor } from '../../tslsm/scan-request.js';
import { scan } from '../../tslsm/scan.js';
import type { QueryContext } from '../context.js';
import { constantNumber } from '../expression/compile.js';
import { unknownName } from '../suggest.js';
import type { Framing } from '../time/framing.js';
import type { Clauses } from './clauses.js';
import type { RowScope } from './row-scope.js';
import { MAX_ROWS_PER_STEP } from './scan-basis.js';
import { SeriesLeaders } from './series-leaders.js';
import type { Source } from './source.js';
import { fixedDuration } from './timing.js';

/** Unless the query says, a group that is this far behind the others has stopped, and is not waited for. */
const PATIENCE_US = MINUTE;
const PATIENCE_WINDOWS = 5;

export interface Confidence {
  readonly share: number;
  readonly tags: readonly string[];
  readonly patienceUs: number;
}

export function planConfidence({ confidence }: Clauses, framing: Framing | null, rows: RowScope): Confidence | null {
  if (!confidence) return null;
  const { percent, tags, within } = confidence;
  const share = constantNumber(percent, rows.environment, 'the confidence', 0, 100) / 100;
  for (const tag of tags) {
    if (!rows.table.tags.includes(tag.name)) throw unknownName('unknown_column', 'tag', tag, rows.table.tags);
  }
  const patienceUs = within
    ? fixedDuration(within, rows.environment, '"within"')
    : Math.max(PATIENCE_US, PATIENCE_WINDOWS * (framing?.stepUs ?? 0));
  return { share, tags: tags.map(({ name }) => name), patienceUs };
}

/** Groups that have no row from `floor` on are not known, and with none known it is `floor`. It is never after now. */
export async function findWatermark(
  confidence: Confidence,
  source: Pick<Source, 'snapshot' | 'selection'>,
  floor: number,
  context: QueryContext,
): Promise<number> {
  const { share, patienceUs } = confidence;
  const nowUs = context.readClock();
  // While a table is live, the last moments show all the groups that count.
  const recent = Math.max(floor, nowUs - 2 * patienceUs);
  let latest = await latestTimes(confidence, source, recent, context);
  if (recent > floor && (latest.length < 3 || frontOf(latest, nowUs) - patienceUs < recent))
    latest = await latestTimes(confidence, source, floor, context);
  if (latest.length === 0) return floor;
  const front = frontOf(latest, nowUs);
  const active = latest.filter((time) => time >= front - patienceUs);
  return Math.min(nowUs, active[nearestRank(share, active.length) - 1]);
}

/**
 * Where the data has got to. Groups are measured against this and not the clock, so that a backlog holds windows back
 * as it should. The foremost group is passed over, as its clock may be fast; of only two, just if that is plain.
 */
function frontOf(latest: Float64Array, nowUs: number): number {
  const passesFirst = latest.length > 2 || (latest.length === 2 && latest[0] > nowUs);
  return Math.min(nowUs, latest[passesFirst ? 1 : 0]);
}

/** For each group with a row from `from` on, the time of its last; descending. */
async function latestTimes(
  { tags }: Confidence,
  { snapshot, selection }: Pick<Source, 'snapshot' | 'selection'>,
  from: number,
  { pace, stats }: QueryContext,
): Promise<Float64Array> {
  const leaders = SeriesLeaders.by(tags, snapshot);
  const byLeader = new Map<number, number>();
  const slotUs = snapshot.table.resolutionUs || 1;
  const visitLeaves =
    (block: Block): RunVisitor =>
    (series, _, to) => {
      const leader = leaders.of(series);
      byLeader.set(leader, Math.max(byLeader.get(leader) ?? -Infinity, floorTo(block.times()[to - 1], slotUs)));
    };
  const ranges = [{ from: ceilTo(from, slotUs), to: Infinity }];
  const rowsPerStep = (): number => MAX_ROWS_PER_STEP;
  await scan(snapshot, { selection, ranges, fields: [], bounds: [], rowsPerStep, pace, visitLeaves }, stats);
  return Float64Array.from(byLeader.values()).sort().reverse();
}
