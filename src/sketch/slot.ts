/**
 * All the states of one field in one slot of a folded table:
 *
 *   (kind code (byte) | encoded state (blob))…
 *
 * While the histogram still holds its few values exactly, stats and moments are left out and rebuilt from those.
 */
import { ByteWriter, type ByteReader } from '../codec/bytes.js';
import { cellEnd, cellStart } from '../codec/cells.js';
import { KINDS, type StateSpec } from './kinds.js';
import { LogHistogram } from './log-histogram.js';
import type { State } from './state.js';

const part = new ByteWriter();

export function encodeSlot(out: ByteWriter, specs: readonly StateSpec[], states: readonly State[]): void {
  const isExact = states.some((state) => state instanceof LogHistogram && state.isExact);
  specs.forEach(({ kind }, index) => {
    if (isExact && (kind === 'stats' || kind === 'moments')) return;
    part.length = 0;
    states[index].encode(part);
    out.byte(KINDS[kind].code);
    out.blob(part.buffer, 0, part.length);
  });
}

/** Merges one of a slot's states into `state`. `heap` reads the bytes that `cell` points into. */
export function mergeSlot(state: State, spec: StateSpec, heap: ByteReader, cell: number): void {
  if (seekPart(heap, cell, spec.kind)) return state.mergeEncoded(heap);
  const histogram = new LogHistogram();
  const values = seekPart(heap, cell, 'histogram') ? (histogram.mergeEncoded(heap), histogram.exactValues()) : null;
  if (!values) throw new TypeError(`a folded slot holds no ${spec.kind} state`);
  state.add({ values, heap: null, times: values }, 0, values.length);
}

function seekPart(heap: ByteReader, cell: number, kind: StateSpec['kind']): boolean {
  const end = cellEnd(cell);
  for (heap.position = cellStart(cell); heap.position < end;) {
    const code = heap.byte();
    const length = heap.varint();
    if (code === KINDS[kind].code) return true;
    heap.position += length;
  }
  return false;
}
