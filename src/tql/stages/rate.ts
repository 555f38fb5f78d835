import { SECOND } from '../../model/time.js';
import type { Stage } from '../ast.js';
import { counterStep } from '../courses/kinds.js';
import type { Environment } from '../expression/compiled.js';
import type { Piped } from './piped.js';
import { mapSeries } from './series.js';

/** `rate` and `derivative`: each number's change for a second, since its series' point before. */
export function slope(stage: Stage<'rate' | 'derivative'>, input: Piped, { context }: Environment): Promise<Piped> {
  const step = stage.kind === 'rate' ? counterStep : (before: number, after: number): number => after - before;
  return mapSeries(stage, input, context, ({ times, values }) =>
    values.map((value, point) => (step(values[point - 1], value) / (times[point] - times[point - 1])) * SECOND),
  );
}
