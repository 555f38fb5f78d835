import { lowerBound } from '../../codec/arrays.js';
import type { Stage } from '../ast.js';
import { compileConstant } from '../expression/compile.js';
import type { Environment } from '../expression/compiled.js';
import { wholeNumber } from '../select/clauses.js';
import { fixedDuration } from '../select/timing.js';
import type { Piped } from './piped.js';
import { mapSeries } from './series.js';

/** Each number becomes the mean of its series' last so many points, or of those within a duration, itself included. */
export function movingAverage(stage: Stage<'moving_average'>, input: Piped, environment: Environment): Promise<Piped> {
  const { reach } = stage;
  const isCount = reach.kind !== 'duration' && compileConstant(reach, environment).type === 'number';
  const length = isCount
    ? wholeNumber(reach, environment, 'the count of points', 1)
    : fixedDuration(reach, environment, 'a moving average');
  return mapSeries(stage, input, environment.context, ({ times, values }) =>
    movingMeans(values, (point) =>
      isCount ? Math.max(0, point + 1 - length) : lowerBound(times, times[point] - length + 1),
    ),
  );
}

/** Nothing is subtracted from a sum, so a huge value leaves no error behind once it has passed. */
function* movingMeans(values: readonly number[], firstOf: (point: number) => number): Generator<number> {
  /** For the points before `middle`, the sum from each up to there. */
  const older = new Float64Array(values.length + 1);
  let middle = 0;
  let newer = 0;
  for (let point = 0; point < values.length; point++) {
    const first = firstOf(point);
    newer += values[point];
    if (first >= middle) {
      [middle, newer] = [point + 1, 0];
      for (let earlier = point; earlier >= first; earlier--) older[earlier] = values[earlier] + older[earlier + 1];
    }
    yield (older[first] + newer) / (point + 1 - first);
  }
}
