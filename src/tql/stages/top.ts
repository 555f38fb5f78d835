import { TIME_COLUMN } from '../../model/schema.js';
import type { Stage } from '../ast.js';
import { compile } from '../expression/compile.js';
import { badQuery, type Environment, expectType } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { wholeNumber } from '../select/clauses.js';
import { nameAt } from '../walk.js';
import { filter } from './filter.js';
import { type Piped, timePlace } from './piped.js';
import { sort } from './sort.js';
import { StageScope } from './stage-scope.js';

/** The rows with the highest scores, in each window if there are windows. A row with no score is not among them. */
export async function top({ count, score, at }: Stage<'top'>, input: Piped, environment: Environment): Promise<Piped> {
  const wanted = wholeNumber(count, environment, 'the count', 0);
  expectType(score, compile(score, new StageScope(input, environment)), 'number', 'time', 'duration');
  if (score.kind === 'literal') throw badQuery(score, 'expected a column or an expression to rank by');
  const scored = await filter(
    { condition: { kind: 'not', at, operand: { kind: 'isNull', at, operand: score } } },
    input,
    environment,
  );
  const byWindow = input.framing ? [{ expression: nameAt(at, TIME_COLUMN), isDescending: false }] : [];
  const { rows } = await sort(
    { orderings: [...byWindow, { expression: score, isDescending: true }] },
    scored,
    environment,
  );
  const time = timePlace(input);
  const isAmongFirst = (row: Value[], place: number): boolean =>
    place < wanted || (input.framing !== null && rows[place - wanted][time] !== row[time]);
  return { ...input, rows: rows.filter(isAmongFirst) };
}
