import { ByteReader } from '../codec/bytes.js';
import type { StateSpec } from '../sketch/kinds.js';
import { mergeSlot } from '../sketch/slot.js';
import type { Samples, State } from '../sketch/state.js';
import { ZEROS, type Block } from './block.js';
import type { FieldState } from './format.js';

/** Gives rows [from, to) of a block, all of one series, to a state. */
export type Feed = (state: State, from: number, to: number) => void;

/** Times are decoded only for the one state that looks at them. */
export const readsTimes = ({ kind }: StateSpec): boolean => kind === 'edges';

export function leafSamples(block: Block, { field, spec }: FieldState): Samples {
  const { values, heap } = block.column(field);
  return { values, heap, times: readsTimes(spec) ? block.times() : ZEROS, isUnordered: false };
}

export const leafFeed = (block: Block, state: FieldState): Feed =>
  samplesFeed(leafSamples(block, state), state.spec, block.isFolded);

/** Makes raw and folded leaves look alike to whatever summarizes them. */
export function samplesFeed(
  { values, heap, times, isUnordered = false }: Samples,
  spec: StateSpec,
  areFolded: boolean,
): Feed {
  if (!areFolded) {
    const samples = { values, heap, times, isUnordered };
    return (state, from, to) => state.add(samples, from, to);
  }
  const slots = new ByteReader(heap ?? new Uint8Array(0));
  return (state, from, to) => {
    for (let row = from; row < to; row++) if (!Number.isNaN(values[row])) mergeSlot(state, spec, slots, values[row]);
  };
}
