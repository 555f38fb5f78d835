/** Sliding windows, from the states of the slices that they share. */
import { groupBy, lowerBound, sequence, sumOf } from '../../codec/arrays.js';
import type { TimeRange } from '../../model/time.js';
import type { State } from '../../sketch/state.js';
import type { QueryContext } from '../context.js';
import type { Framing } from '../time/framing.js';
import { GroupTable } from './group-table.js';
import type { Measures } from './measures.js';
import { sortPaced } from './ordering.js';
import { valuesBytes } from './output.js';

interface Sliding {
  readonly measures: Measures;
  readonly framing: Framing;
  readonly starts: TimeRange;
}

export async function slideWindows(slices: GroupTable, sliding: Sliding, context: QueryContext): Promise<GroupTable> {
  const { measures, framing, starts } = sliding;
  const table = new GroupTable([], framing.starts, context);
  const startOf = (cell: number): number => slices.windows.starts[slices.cells.integers[cell]];
  const cellsByGroup = groupBy(sequence(slices.cells.size), (cell) => slices.cells.ids[cell]);
  for (const [number, { id, keys }] of slices.groups.entries()) {
    const group = table.group(keys, id);
    const cells = await sortPaced(cellsByGroup.get(number) ?? [], (a, b) => startOf(a) - startOf(b), context.pace);
    const times = cells.map(startOf);
    const queue = new SliceQueue(measures, (slice) => slices.columns.map((column) => column.at(cells[slice])), context);
    for (const { start, first, end } of occupiedWindows(times, framing, starts)) {
      const answers = measures.answerFrom(await queue.merged(first, end));
      context.hold(valuesBytes(answers));
      table.answers[table.cell(group, table.windows.starting(start))] = answers;
    }
    queue.release();
  }
  return table;
}

/** The windows that hold some of the ascending `times`, each with the places of those. */
function* occupiedWindows(
  times: readonly number[],
  framing: Framing,
  starts: TimeRange,
): Generator<{ start: number; first: number; end: number }> {
  let first = lowerBound(times, starts.from);
  for (let start = starts.from; first < times.length; first = lowerBound(times, start, first)) {
    if (start === -Infinity || framing.endOf(start) <= times[first]) start = framing.firstEndingAfter(times[first]);
    if (start >= starts.to) return;
    // Where windows are narrower than their slide, a time may lie in none.
    if (start > times[first]) continue;
    yield { start, first, end: lowerBound(times, framing.endOf(start), first) };
    start = framing.starts.endOf(start);
  }
}

/**
 * Merges stretches of slices that only ever move on. States cannot be subtracted, so it is a queue of two stacks: the
 * older slices are held merged from each one up to a middle, and the newer ones as one. A slice is merged about thrice,
 * however many windows hold it.
 */
class SliceQueue {
  readonly #measures: Measures;
  readonly #statesOf: (slice: number) => State[];
  readonly #context: QueryContext;
  /** The one at place n has the n + 1 slices before the middle. */
  #older: State[][] = [];
  #newer: State[] = [];
  #middle = 0;
  #end = 0;
  #heldBytes = 0;

  constructor(measures: Measures, statesOf: (slice: number) => State[], context: QueryContext) {
    this.#measures = measures;
    this.#statesOf = statesOf;
    this.#context = context;
  }

  async merged(first: number, end: number): Promise<State[]> {
    if (first >= this.#middle) await this.#restack(first, end);
    while (this.#end < end) mergeInto(this.#newer, this.#statesOf(this.#end++));
    await this.#context.pace();
    return mergeInto(mergeInto(this.#measures.newStates(), this.#older[this.#middle - first - 1]), this.#newer);
  }

  release(): void {
    this.#context.hold(-this.#heldBytes);
    this.#heldBytes = 0;
  }

  async #restack(first: number, end: number): Promise<void> {
    this.release();
    this.#older = [];
    this.#newer = this.#measures.newStates();
    this.#middle = this.#end = end;
    for (let slice = end - 1; slice >= first; slice--) {
      const states = mergeInto(mergeInto(this.#measures.newStates(), this.#statesOf(slice)), this.#older.at(-1) ?? []);
      const bytes = sumOf(states, ({ sizeBytes }) => sizeBytes);
      this.#older.push(states);
      this.#heldBytes += bytes;
      this.#context.hold(bytes);
      await this.#context.pace();
    }
  }
}

function mergeInto(states: State[], others: readonly State[]): State[] {
  others.forEach((other, measure) => states[measure].merge(other));
  return states;
}
