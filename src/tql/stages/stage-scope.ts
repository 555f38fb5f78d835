import type { Call, Name } from '../ast.js';
import { badQuery, constant, type Compiled, type Environment, type Scope } from '../expression/compiled.js';
import { quoted } from '../../model/errors.js';
import type { Relation } from '../result.js';
import { unknownName } from '../suggest.js';

/** What flows from one stage to the next. */
export interface Piped extends Relation {
  /** The columns were found in the data, so a name that is not among them is no mistake, only absent. */
  readonly isOpen?: boolean;
}

/** Rows handled between two pauses. */
export const STAGE_STEP = 64;

/** Names are the input's columns, and `row` counts its rows. */
export class StageScope implements Scope {
  readonly environment: Environment;
  readonly #input: Piped;

  constructor(input: Piped, environment: Environment) {
    this.environment = environment;
    this.#input = input;
  }

  name(name: Name): Compiled {
    const { columns, rows, isOpen } = this.#input;
    const place = columns.findIndex((column) => column.name === name.name);
    if (place >= 0) return { type: columns[place].type, evaluate: (row) => rows[row][place] };
    if (!isOpen)
      throw unknownName(
        'unknown_column',
        'column',
        name,
        columns.map((column) => column.name),
      );
    this.environment.context.warnings.add(`no row has ${quoted(name.name)}, so it is null`);
    return constant('null', null);
  }

  aggregate(call: Call): Compiled {
    throw badQuery(call, `${call.name} cannot be used after "|"; select it, and name it with "as"`);
  }
}
