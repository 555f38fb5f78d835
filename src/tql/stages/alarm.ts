import { createHash } from 'node:crypto';
import { errorAt, grouped, quoted } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { formatTime } from '../../model/time.js';
import type { Expression, Stage } from '../ast.js';
import { compile, labelOf } from '../expression/compile.js';
import { expectType } from '../expression/compiled.js';
import { asText, textOf } from '../expression/text.js';
import type { Flow, Run } from '../flow.js';
import type { Value } from '../result.js';
import type { Alarm } from '../services.js';
import { unknownName } from '../suggest.js';
import { type Piped, copyRows, keyPlaces, makeRows, timePlace } from './piped.js';
import { StageScope } from './stage-scope.js';

/** Raises an alarm for each row, and passes the rows on with its message. */
export async function alarm(stage: Stage<'alarm'>, input: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { namespace, services } = context;
  const scope = new StageScope(input, flow);
  const messageAt = asText(expectType(stage.message, compile(stage.message, scope), 'string'));
  const receiver = checkedReceiver(stage.via, flow);
  const to = stage.to && labelOf(stage.to, flow, 'recipient').name;
  if (input.rows.length > LIMITS.alarmsPerRun) {
    const cause = `${grouped(input.rows.length)} rows reach "alarm", and the limit is ${grouped(LIMITS.alarmsPerRun)}; filter or group them, or use "top"`;
    throw errorAt('limit_exceeded', stage.at, cause);
  }

  const rows = await makeRows(input.rows.length, context, (row) => [...input.rows[row], cut(messageAt(row))]);
  const [time, keys, place] = [timePlace(input), keyPlaces(input), flow.effects.length];
  function alarmOf(row: Value[], { task, identity }: Run): Alarm {
    const timeUs = time < 0 ? input.span.at : (row[time] as number);
    // The figures are left out where they can be, since late data changes them and must not raise the alarm again.
    const places = (input.isKeyed ? keys : [...input.columns.keys()]).filter((at) => !input.columns[at].isMetadata);
    // By name and without nulls, so that a table's new column changes no id.
    const subject = places.flatMap((at) => (row[at] === null ? [] : [[input.columns[at].name, row[at]]]));
    const id = createHash('sha256').update(JSON.stringify([namespace, identity, place, receiver, to, timeUs, subject]));
    const labels = keys.map(
      (key) => [input.columns[key].name, cut(textOf(row[key], input.columns[key].type))] as const,
    );
    const message = row[row.length - 1] as string;
    return {
      id: id.digest('hex').slice(0, 32),
      namespace,
      task,
      receiver,
      to,
      time: formatTime(timeUs),
      message,
      labels: Object.fromEntries(labels),
    };
  }
  // The rows that are passed on have their times formatted in place.
  const raised = await copyRows({ ...input, rows }, context);
  flow.effects.push((run) => services.alarms.raise(raised.map((row) => alarmOf(row, run))));
  return { ...input, columns: [...input.columns, { name: 'alarm', type: 'string' }], rows };
}

const cut = (text: string): string =>
  text.length > LIMITS.alarmLength ? `${text.slice(0, LIMITS.alarmLength - 1).replace(/\p{Cs}$/u, '')}…` : text;

function checkedReceiver(via: Expression, flow: Flow): string {
  const name = labelOf(via, flow, 'receiver');
  const { receiverNames } = flow.context.services.alarms;
  if (receiverNames.length === 0)
    flow.context.warnings.add(`no receivers are configured, so alarms via ${quoted(name.name)} go to the log`);
  else if (!receiverNames.includes(name.name)) throw unknownName('not_found', 'receiver', name, receiverNames);
  return name.name;
}
