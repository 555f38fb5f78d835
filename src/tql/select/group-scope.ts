import { quoted } from '../../model/errors.js';
import { TIME_COLUMN } from '../../model/schema.js';
import type { Call, Expression, Name } from '../ast.js';
import { badQuery, type Compiled, type Environment, type Scope } from '../expression/compiled.js';
import { printName } from '../print.js';
import type { Value } from '../result.js';
import { callAt, nodesOf } from '../walk.js';
import { aggregates } from './aggregates.js';
import type { Measures } from './measures.js';

/** What one row of an answer stands for, which decides what a bare column means. */
export type GroupUnit = 'group' | 'window' | 'match';

/** What can be said of one group in one window: its keys, the window's start, and aggregates. */
export class GroupScope implements Scope {
  readonly environment: Environment;
  keyValues: readonly Value[] = [];
  windowStart = 0;
  readonly #rows: Scope;
  readonly #measures: Measures;
  readonly #keys: readonly Name[];
  readonly #unit: GroupUnit;

  constructor(rows: Scope, measures: Measures, keys: readonly Name[], unit: GroupUnit) {
    this.environment = rows.environment;
    this.#rows = rows;
    this.#measures = measures;
    this.#keys = keys;
    this.#unit = unit;
  }

  name(node: Name): Compiled {
    const { name, at } = node;
    const column = this.#rows.name(node);
    const { type, isTag } = column;
    const key = this.#keys.findIndex((candidate) => candidate.name === name);
    if (key >= 0) return { type, isTag, evaluate: () => this.keyValues[key] };
    if (column.isConstant) return column;
    if (this.#unit === 'match') return this.aggregate(callAt(at, 'last', node));
    if (this.#unit === 'window' && name === TIME_COLUMN) return { type, evaluate: () => this.windowStart };
    if (this.#unit === 'window' && (type === 'number' || type === 'boolean'))
      return this.aggregate(callAt(at, 'avg', node));
    const advice = name === TIME_COLUMN ? 'add "window by"' : 'add it to "group by"';
    const example = `${type === 'number' ? 'avg' : 'last'}(${printName(name)})`;
    throw badQuery(
      node,
      `${quoted(name)} has many values in a group; ${advice}, or use an aggregate such as ${example}`,
    );
  }

  /** Whether an expression has a value only where the group has rows. */
  needsRows(expression: Expression): boolean {
    const isMeasured = (name: string): boolean => name !== TIME_COLUMN && !this.#keys.some((key) => key.name === name);
    return nodesOf(expression).some((node) =>
      node.kind === 'call' ? aggregates(node.name) : node.kind === 'name' && isMeasured(node.name),
    );
  }

  aggregate(call: Call): Compiled {
    return this.#measures.compile(call);
  }
}
