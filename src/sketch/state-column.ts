import { createState, KINDS, type StateSpec } from './kinds.js';
import type { RowPieces, Samples, State, StateColumn } from './state.js';
import { StatsColumn } from './stats.js';

export const createColumn = (spec: StateSpec): StateColumn =>
  spec.kind === 'stats' ? new StatsColumn() : new ObjectColumn(spec);

class ObjectColumn implements StateColumn {
  readonly grows: boolean;
  readonly #spec: StateSpec;
  readonly #states: State[] = [];

  constructor(spec: StateSpec) {
    this.#spec = spec;
    this.grows = KINDS[spec.kind].grows === true;
  }

  push(): void {
    this.#states.push(createState(this.#spec));
  }

  at(number: number): State {
    return this.#states[number];
  }

  add(samples: Samples, { count, from, ends, states }: RowPieces): void {
    for (let piece = 0, row = from; piece < count; row = ends[piece++])
      this.#states[states[piece]].add(samples, row, ends[piece]);
  }
}
