import type { Stage } from '../ast.js';
import type { Flow } from '../flow.js';
import { alarm } from './alarm.js';
import { correlation } from './correlation.js';
import { fields } from './fields.js';
import { filter } from './filter.js';
import { join } from './join.js';
import { joinmeta } from './joinmeta.js';
import { limit } from './limit.js';
import { metricFilter } from './metric-filter.js';
import { movingAverage } from './moving-average.js';
import { parse } from './parse.js';
import type { Piped } from './piped.js';
import { slope } from './rate.js';
import { reference } from './reference.js';
import { resample } from './resample.js';
import { select } from './select.js';
import { sendToChannel } from './send-to-channel.js';
import { sort } from './sort.js';
import { statistics } from './statistics.js';
import { template } from './template.js';
import { top } from './top.js';

interface StageKind<Kind extends Stage['kind']> {
  /** It may not change the rows that it is given, as they may be a channel's. */
  readonly run: (stage: Stage<Kind>, input: Piped, flow: Flow) => Promise<Piped> | Piped;
  /** What it makes of a window does not depend on any other, so a standing query may give it just the new ones. */
  readonly isPerWindow?: true;
  readonly hasEffect?: true;
}

const STAGES: { readonly [Kind in Stage['kind']]: StageKind<Kind> } = {
  alarm: { run: alarm, isPerWindow: true, hasEffect: true },
  correlation: { run: correlation },
  derivative: { run: slope },
  fields: { run: fields, isPerWindow: true },
  filter: { run: filter, isPerWindow: true },
  join: { run: join },
  joinmeta: { run: joinmeta, isPerWindow: true },
  limit: { run: limit },
  metric_filter: { run: metricFilter },
  moving_average: { run: movingAverage },
  parse: { run: parse },
  rate: { run: slope },
  reference: { run: reference, hasEffect: true },
  resample: { run: resample },
  select: { run: select },
  send_to_channel: { run: sendToChannel, hasEffect: true },
  sort: { run: sort },
  statistics: { run: statistics },
  template: { run: template },
  top: { run: top, isPerWindow: true },
};

export const STAGE_NAMES = Object.keys(STAGES);

export const hasEffect = ({ kind }: Stage): boolean => STAGES[kind].hasEffect === true;

export const isPerWindow = ({ kind }: Stage): boolean => STAGES[kind].isPerWindow === true;

/** Each stage takes the whole answer of what stands before it, after any limit. */
export async function runStages(stages: readonly Stage[], source: Piped, flow: Flow): Promise<Piped> {
  // An aggregate of no rows still makes one.
  const passedOn = (piped: Piped): Piped => (flow.isDry ? { ...piped, rows: [] } : piped);
  let piped = passedOn(source);
  for (const stage of stages) {
    const { run } = STAGES[stage.kind] as StageKind<Stage['kind']>;
    piped = passedOn(await run(stage, piped, flow));
  }
  return piped;
}
