import type { Expression } from '../ast.js';
import { badQuery } from '../expression/compiled.js';
import { CHOICE_FUNCTIONS } from './choices.js';
import { NUMBER_FUNCTIONS } from './numbers.js';
import { ref } from './ref.js';
import type { ScalarFunction } from './signature.js';
import { STRING_FUNCTIONS } from './strings.js';
import { TIME_FUNCTIONS } from './times.js';

const orJoin: ScalarFunction = (call) => {
  throw badQuery(call, 'or_join makes part of a query, so it can only be one of the values of "template" or "join"');
};

export const FUNCTIONS: ReadonlyMap<string, ScalarFunction> = new Map(
  Object.entries({
    ...NUMBER_FUNCTIONS,
    ...STRING_FUNCTIONS,
    ...TIME_FUNCTIONS,
    ...CHOICE_FUNCTIONS,
    ref,
    or_join: orJoin,
  }),
);

/** Whether it may give another value for the same row later on. */
export const isVolatile = (node: Expression): boolean => node.kind === 'call' && ['now', 'ref'].includes(node.name);
