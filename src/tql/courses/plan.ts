import type { Call, Expression } from '../ast.js';
import { compile } from '../expression/compile.js';
import { type Compiled, badQuery, expectType } from '../expression/compiled.js';
import { expectArguments } from '../functions/signature.js';
import { print } from '../print.js';
import { keepsOnlyStates } from '../select/measures.js';
import type { ColumnScope } from '../select/row-scope.js';
import { fixedDuration } from '../select/timing.js';
import { type Course, COURSES } from './kinds.js';

export interface CourseMeasure {
  readonly call: Call;
  readonly course: Course;
  readonly input: Compiled;
  readonly holdUs: number;
}

export function planCourse(call: Call, scope: ColumnScope): CourseMeasure {
  const { table, environment } = scope;
  const course = COURSES.get(call.name) as Course;
  const instead = 'for other rows there are the stages "rate", "derivative" and "resample"';
  if (!table) throw badQuery(call, `${call.name} follows the series of a table; ${instead}`);
  if (table.resolutionUs > 0)
    throw badQuery(call, `${print(call)} needs raw events, and ${keepsOnlyStates(table)}; ${instead}`);
  expectArguments(call, 1, course.holds ? 2 : 1);
  const [argument, hold] = call.args as [Expression, Expression | undefined];
  const input = expectType(argument, compile(argument, scope), 'number', 'boolean');
  return { call, course, input, holdUs: hold ? fixedDuration(hold, environment, 'how long a value holds') : Infinity };
}
