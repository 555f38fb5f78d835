/** Aggregates of how a series goes from one sample to the next. They cannot be merged from states. */
import { type TimeRange, SECOND } from '../../model/time.js';

/** One series' samples in order of time, and at one time in order of value. */
export interface Trace {
  readonly times: number[];
  readonly values: number[];
}

/** A window, and the places of the samples in it. The one before `first` is the last before the window, if any is. */
export interface Stretch extends TimeRange {
  readonly first: number;
  readonly end: number;
}

export interface Course {
  /** How the figures of a group's series are put together. */
  readonly ask: 'sum' | 'avg';
  /** A value lasts beyond its sample, into windows that have none. */
  readonly holds: boolean;
  /** NaN if the series has no figure there. `holdUs` is how long a value lasts at most. */
  of(trace: Trace, stretch: Stretch, holdUs: number): number;
}

/** A counter that falls has been reset, and has counted from zero since. */
export const counterStep = (before: number, after: number): number => (after < before ? after : after - before);

/** Each step belongs to the window of its later sample, so windows add up, and none waits for what comes after it. */
function increase({ values }: Trace, { first, end }: Stretch): number {
  let sum = first === end || end < 2 ? NaN : 0;
  for (let sample = Math.max(1, first); sample < end; sample++) sum += counterStep(values[sample - 1], values[sample]);
  return sum;
}

/** Over the time that the steps really took and not the window's width, which is what makes bunched samples harmless. */
function perSecond(change: number, { times }: Trace, { first, end }: Stretch): number {
  const spanUs = times[end - 1] - times[Math.max(0, first - 1)];
  return spanUs > 0 ? (change / spanUs) * SECOND : NaN;
}

function timeWeightedAverage({ times, values }: Trace, { from, to, first, end }: Stretch, holdUs: number): number {
  let area = 0;
  let coveredUs = 0;
  for (let sample = Math.max(0, first - 1); sample < end; sample++) {
    const until = Math.min(to, times[sample + 1] ?? Infinity, times[sample] + holdUs);
    const lastedUs = Math.max(0, until - Math.max(from, times[sample]));
    area += values[sample] * lastedUs;
    coveredUs += lastedUs;
  }
  if (coveredUs > 0) return area / coveredUs;
  return first < end ? values[end - 1] : NaN;
}

const summed = (of: Course['of']): Course => ({ ask: 'sum', holds: false, of });

export const COURSES: ReadonlyMap<string, Course> = new Map(
  Object.entries({
    increase: summed(increase),
    rate: summed((trace, stretch) => perSecond(increase(trace, stretch), trace, stretch)),
    derivative: summed((trace, stretch) =>
      perSecond(trace.values[stretch.end - 1] - trace.values[Math.max(0, stretch.first - 1)], trace, stretch),
    ),
    time_weighted_avg: { ask: 'avg', holds: true, of: timeWeightedAverage },
  }),
);
