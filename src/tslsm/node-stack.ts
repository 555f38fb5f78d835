import { lowerBound } from '../codec/arrays.js';
import type { ByteWriter } from '../codec/bytes.js';
import { packCell } from '../codec/cells.js';
import { floorTo } from '../model/time.js';
import { createState } from '../sketch/kinds.js';
import type { State } from '../sketch/state.js';
import type { Feed } from './feed.js';
import { TREE_STEPS, type FieldState } from './format.js';

/** The nodes of one series at one depth of the tree. */
export interface Layer {
  readonly depth: number;
  readonly starts: number[];
  readonly cells: number[];
  sizeBytes: number;
  /** The state of the last node, until time moves past it. */
  open: State | null;
}

/** Builds every layer for one state of one series in a single pass: a node that closes merges into its parent. */
export class NodeStack {
  readonly source: FieldState;
  readonly heap: ByteWriter;
  readonly #layers: Layer[] = [];

  /** The encoded nodes go to `heap`. */
  constructor(source: FieldState, finestDepth: number, heap: ByteWriter) {
    this.heap = heap;
    this.source = source;
    this.#addLayer(finestDepth);
  }

  add(times: Float64Array, from: number, to: number, feed: Feed): void {
    const step = TREE_STEPS[this.#layers[0].depth];
    for (let row = from, end = from; row < to; row = end) {
      const start = floorTo(times[row], step);
      end = lowerBound(times, start + step, row, to);
      feed(this.#nodeAt(0, start), row, end);
    }
  }

  /** Finest first. The last has a single node, unless the steps ran out. */
  finish(): Layer[] {
    for (let level = 0; level < this.#layers.length; level++) this.#close(level, this.#layers[level].starts.length > 1);
    return this.#layers;
  }

  #addLayer(depth: number): void {
    this.#layers.push({ depth, starts: [], cells: [], sizeBytes: 0, open: null });
  }

  #nodeAt(level: number, start: number): State {
    const layer = this.#layers[level];
    if (layer.open && layer.starts[layer.starts.length - 1] === start) return layer.open;
    this.#close(level, true);
    layer.starts.push(start);
    return (layer.open = createState(this.source.spec));
  }

  #close(level: number, needsParent: boolean): void {
    const layer = this.#layers[level];
    if (!layer.open) return;
    const start = this.heap.length;
    layer.open.encode(this.heap);
    layer.cells.push(packCell(start, this.heap.length - start));
    layer.sizeBytes += this.heap.length - start;
    const parentDepth = layer.depth + 1;
    if (!needsParent || parentDepth === TREE_STEPS.length) return;
    if (level + 1 === this.#layers.length) this.#addLayer(parentDepth);
    this.#nodeAt(level + 1, floorTo(layer.starts[layer.starts.length - 1], TREE_STEPS[parentDepth])).merge(layer.open);
  }
}
