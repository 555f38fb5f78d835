import { ByteReader } from '../codec/bytes.js';
import { mergeSlot } from '../sketch/slot.js';
import type { State } from '../sketch/state.js';
import type { Block } from './block.js';
import type { FieldState } from './format.js';

/** Gives rows [from, to) of a block, all of one series, to a state. */
export type Feed = (state: State, from: number, to: number) => void;

/** Makes raw and folded leaves look alike to whatever summarizes them. */
export function leafFeed(block: Block, { field, spec }: FieldState): Feed {
  const { values, heap } = block.column(field);
  if (!block.isFolded) {
    const samples = { values, heap, times: block.times() };
    return (state, from, to) => state.add(samples, from, to);
  }
  const slots = new ByteReader(heap ?? new Uint8Array(0));
  return (state, from, to) => {
    for (let row = from; row < to; row++) if (!Number.isNaN(values[row])) mergeSlot(state, spec, slots, values[row]);
  };
}
