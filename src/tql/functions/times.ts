/** These read the query's zone or its clock. */
import type { Duration } from '../../../grammar/lexer.js';
import { DAY, HOUR, isStorableTime, MILLISECOND, MINUTE, SECOND, WEEK } from '../../model/time.js';
import { constant, expectType, finite, timeOf } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { unknownName } from '../suggest.js';
import { Windows } from '../time/windows.js';
import { type ScalarFunction, constantArgument, expectArguments, plain } from './signature.js';

const now: ScalarFunction = (call, _, { context }) => {
  expectArguments(call, 0);
  return constant('time', context.readClock());
};

/** Zones are not asked about years where nothing can be stored. */
function ofLocalTime(read: (local: Date) => number): ScalarFunction {
  return (call, args, environment) =>
    plain(['time'], 'number', (time: number) =>
      isStorableTime(time) ? read(new Date(Math.floor((time + environment.zone.offsetAt(time)) / MILLISECOND))) : null,
    )(call, args, environment);
}

const TRUNCATIONS: ReadonlyMap<string, Duration> = new Map<string, Duration>([
  ...Object.entries({ second: SECOND, minute: MINUTE, hour: HOUR, day: DAY, week: WEEK }).map(
    ([unit, us]) => [unit, { us, months: 0 }] as const,
  ),
  ...Object.entries({ month: 1, quarter: 3, year: 12 }).map(([unit, months]) => [unit, { us: 0, months }] as const),
]);

const dateTrunc: ScalarFunction = (call, args, environment) => {
  expectArguments(call, 2);
  const name = constantArgument(call, args, 0, 'the unit').toLowerCase();
  const width = TRUNCATIONS.get(name);
  if (!width) throw unknownName('bad_query', 'unit', { at: call.args[0].at, name }, [...TRUNCATIONS.keys()]);
  const windows = new Windows(width, environment.zone);
  const startOf = (_: string, time: number): Value => (isStorableTime(time) ? windows.startOf(time) : null);
  return plain(['string', 'time'], 'time', startOf)(call, args, environment);
};

const toTime: ScalarFunction = (call, args, { zone }) => {
  expectArguments(call, 1);
  const { type, evaluate } = expectType(call.args[0], args[0], 'string', 'number', 'time');
  return {
    type: 'time',
    evaluate(row) {
      const value = evaluate(row) as string | number | null;
      return value === null || type === 'time' ? value : finite(timeOf(value, zone));
    },
  };
};

export const TIME_FUNCTIONS = {
  date_trunc: dateTrunc,
  day: ofLocalTime((local) => local.getUTCDate()),
  day_of_week: ofLocalTime((local) => local.getUTCDay() || 7),
  epoch: plain(['time'], 'number', (time: number) => time / SECOND),
  hour: ofLocalTime((local) => local.getUTCHours()),
  minute: ofLocalTime((local) => local.getUTCMinutes()),
  month: ofLocalTime((local) => local.getUTCMonth() + 1),
  now,
  second: ofLocalTime((local) => local.getUTCSeconds()),
  to_time: toTime,
  year: ofLocalTime((local) => local.getUTCFullYear()),
};
