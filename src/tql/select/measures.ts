import { isDeepStrictEqual } from 'node:util';
import { formatDuration } from '../../model/time.js';
import { ROWS_FIELD, statesOf, type TableSchema } from '../../model/schema.js';
import type { StateSpec } from '../../sketch/kinds.js';
import type { State } from '../../sketch/state.js';
import { namesIn, type Call, type Expression } from '../ast.js';
import { compile, constantNumber } from '../expression/compile.js';
import { badQuery, constant, expectType, type Compiled } from '../expression/compiled.js';
import { print } from '../print.js';
import { AGGREGATES, type Aggregate } from './aggregates.js';
import type { RowScope } from './row-scope.js';

/** One state that every group keeps for every window. Aggregates that need the same one share it. */
export interface Measure {
  readonly label: string;
  readonly spec: StateSpec;
  /** The id of the field that feeds it, or the expression that does. */
  readonly input: number | Compiled;
  /** Time trees and folded slots hold this very state. */
  readonly isStored: boolean;
}

/** Compiles aggregates into the measures they need. The results read the states that `states` is set to. */
export class Measures {
  readonly list: Measure[] = [];
  states: readonly State[] = [];
  readonly #places = new Map<string, number>();
  readonly #scope: RowScope;
  readonly #table: TableSchema;

  constructor(scope: RowScope, table: TableSchema) {
    this.#scope = scope;
    this.#table = table;
  }

  compile(call: Call): Compiled {
    const [argument, ...constants] = call.args as [Expression | undefined, ...Expression[]];
    const { environment } = this.#scope;
    const aggregate = AGGREGATES.get(call.name) as Aggregate;
    if (call.name === 'count' && argument?.kind === 'call' && argument.name === 'distinct' && constants.length === 0) {
      return this.compile(argument);
    }
    if (!argument || !aggregate.constants.includes(constants.length)) {
      const counts = aggregate.constants.map((count) => count + 1).join(' or ');
      throw badQuery(
        call,
        `${call.name} takes ${counts} argument${counts === '1' ? '' : 's'}, and has ${call.args.length}`,
      );
    }

    const countsRows =
      call.name === 'count' && (argument.kind === 'star' || (argument.kind === 'literal' && argument.value !== null));
    const operand = countsRows
      ? constant('number', 1)
      : expectType(argument, compile(argument, this.#scope), ...aggregate.takes);
    if (argument.kind === 'literal' && typeof argument.value === 'string') this.#scope.warnIfQuotedName(argument.value);
    const field = argument.kind === 'name' ? this.#scope.field(argument.name) : undefined;
    const number = (index: number, what: string, min?: number, max?: number): number =>
      constantNumber(constants[index], environment, what, min, max);
    const { spec, question, type } = aggregate.plan({ type: operand.type, field, constants, number });
    const isStored =
      countsRows || (field !== undefined && statesOf(field).some((stored) => isDeepStrictEqual(stored, spec)));
    if (!isStored) this.#checkAnswerable(call, argument, spec);

    const label = `${spec.kind} of ${countsRows ? 'rows' : print(argument)}`;
    const place = this.#placeOf({ label, spec, input: countsRows ? ROWS_FIELD : (field?.id ?? operand), isStored });
    return {
      type,
      evaluate: () => {
        const answer = this.states[place].finish(question);
        if (typeof answer !== 'number') return answer;
        if (Number.isFinite(answer)) return type === 'boolean' ? answer === 1 : answer;
        environment.context.warnings.add(`${print(call)} is too large for a double, and is given as null`);
        return null;
      },
    };
  }

  #placeOf(measure: Measure): number {
    const key = measure.label + JSON.stringify([measure.spec, measure.isStored]);
    if (!this.#places.has(key)) this.#places.set(key, this.list.push(measure) - 1);
    return this.#places.get(key) as number;
  }

  /** A folded table has only its states, and the tags of its series. */
  #checkAnswerable(call: Call, argument: Expression, { kind }: StateSpec): void {
    const { resolutionUs } = this.#table;
    if (resolutionUs === 0 || (kind === 'distinct' && namesIn(argument).every((name) => this.#scope.isTag(name))))
      return;
    const hint = kind === 'distinct' ? '; declare the field as "distinct"' : '';
    throw badQuery(
      call,
      `${print(call)} needs raw events, and the table keeps only states for each ${formatDuration(resolutionUs)}${hint}`,
    );
  }
}
