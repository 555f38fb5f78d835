import { quoted } from '../../model/errors.js';
import { TIME_COLUMN } from '../../model/schema.js';
import { nodesOf, type Call, type Expression, type Name } from '../ast.js';
import { badQuery, type Compiled, type Environment, type Scope } from '../expression/compiled.js';
import { printName } from '../print.js';
import type { Value } from '../result.js';
import { AGGREGATES } from './aggregates.js';
import type { Measures } from './measures.js';
import type { RowScope } from './row-scope.js';

/** What can be said of one group in one window: its keys, the window's start, and aggregates. */
export class GroupScope implements Scope {
  readonly environment: Environment;
  keyValues: readonly Value[] = [];
  windowStart = 0;
  readonly #rows: RowScope;
  readonly #measures: Measures;
  readonly #keys: readonly Name[];
  readonly #hasWindows: boolean;

  constructor(rows: RowScope, measures: Measures, keys: readonly Name[], hasWindows: boolean) {
    this.environment = rows.environment;
    this.#rows = rows;
    this.#measures = measures;
    this.#keys = keys;
    this.#hasWindows = hasWindows;
  }

  name(node: Name): Compiled {
    const { name, at } = node;
    const { type, isTag } = this.#rows.name(node);
    const key = this.#keys.findIndex((candidate) => candidate.name === name);
    if (key >= 0) return { type, isTag, evaluate: () => this.keyValues[key] };
    if (this.#hasWindows && name === TIME_COLUMN) return { type, evaluate: () => this.windowStart };
    if (this.#hasWindows && type !== 'string') return this.aggregate({ kind: 'call', at, name: 'avg', args: [node] });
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
      node.kind === 'call' ? AGGREGATES.has(node.name) : node.kind === 'name' && isMeasured(node.name),
    );
  }

  aggregate(call: Call): Compiled {
    return this.#measures.compile(call);
  }
}
