import { quoted } from '../../model/errors.js';
import { TIME_COLUMN } from '../../model/schema.js';
import { MIN_TIME } from '../../model/time.js';
import type { Call, Name } from '../ast.js';
import { badQuery, type Compiled, constant, type Environment, finite } from '../expression/compiled.js';
import { type ColumnScope, quotedNameWarning } from '../select/row-scope.js';
import { endOfSpan, type Piped, placeOfColumn, type Role, timePlace } from './piped.js';

const START_NAMES = ['_start_time', '_starttime'];
const END_NAMES = ['_end_time', '_endtime'];

/** Names are the input's columns, and `row` counts its rows. */
export class StageScope implements ColumnScope {
  readonly environment: Environment;
  readonly table = null;
  readonly #input: Piped;

  constructor(input: Piped, environment: Environment) {
    this.environment = environment;
    this.#input = input;
  }

  name(name: Name): Compiled {
    const input = this.#input;
    const { columns, rows, isOpen } = input;
    const isKnown = columns.some((column) => column.name === name.name);
    const time = isKnown ? null : this.#timeNamed(name.name);
    if (time) return time;
    if (!isKnown && isOpen) {
      this.environment.context.warnings.add(`no row has ${quoted(name.name)}, so it is null`);
      return constant('null', null);
    }
    const place = placeOfColumn(input, name);
    return { type: columns[place].type, isTag: columns[place].isTag, evaluate: (row) => rows[row][place] };
  }

  aggregate(call: Call): Compiled {
    throw badQuery(call, `${call.name} cannot be used here; work it out with "select", and name it with "as"`);
  }

  field(): undefined {
    return undefined;
  }

  isTag(): boolean {
    return false;
  }

  roleOf(name: string): Role | undefined {
    const column = this.#input.columns.find((one) => one.name === name);
    return column ? column.role : name === '_time' ? 'time' : undefined;
  }

  warnIfQuotedName(text: string): void {
    if (this.#input.columns.some(({ name }) => name === text))
      this.environment.context.warnings.add(quotedNameWarning(text));
  }

  /** A row in a window speaks of that window, and any other of the whole span. */
  #timeNamed(name: string): Compiled | null {
    const { rows, span, framing } = this.#input;
    const place = timePlace(this.#input);
    const timeOf = (row: number): number => rows[row][place] as number;
    if (name === '_time' && place < 0) return constant('time', finite(span.at));
    if (name === '_time' || (name === TIME_COLUMN && place >= 0)) return { type: 'time', evaluate: timeOf };
    if (START_NAMES.includes(name))
      return framing ? { type: 'time', evaluate: timeOf } : constant('time', Math.max(MIN_TIME, span.from));
    if (!END_NAMES.includes(name)) return null;
    if (framing) return { type: 'time', evaluate: (row) => framing.endOf(timeOf(row)) };
    return constant('time', finite(endOfSpan(span)));
  }
}
