/**
 * Builds the time trees of a section from its leaves as they are written. Each depth of each state of each field is
 * a level of its own, holding just the series for which it pays. In the section's directory:
 *
 *   level count | for each: its key | blob of (the series it covers (integer list) | the level's index)
 */
import { lowerBound } from '../codec/arrays.js';
import { ByteWriter } from '../codec/bytes.js';
import { writeIntegerList } from '../codec/integers.js';
import { ROWS_FIELD, statesByField, type TableSchema } from '../model/schema.js';
import { KINDS, type StateSpec } from '../sketch/kinds.js';
import { leafFeed } from './feed.js';
import type { FileWriter } from './file-writer.js';
import { KEYS_COLUMN, levelKey, NODE_SHAPE, TREE_STEPS } from './format.js';
import { LevelWriter, type WrittenBlock } from './level-writer.js';
import { NodeStack, type Layer } from './node-stack.js';
import type { TreePolicy } from './tree-policy.js';

/** A constant takes no space, yet decoding it takes time: a value weighs at least this much. */
const MIN_VALUE_BYTES = 0.25;
/** A layer is kept only if it has this many times fewer nodes than the kept one below it. */
const MIN_FAN_OUT = 3.5;

const HEAP_BYTES = 32 * 1024;

interface Growing {
  readonly stack: NodeStack;
  leafBytes: number;
}

export class TreeWriter {
  sizeBytes = 0;
  readonly #file: FileWriter;
  readonly #table: TableSchema;
  readonly #policy: TreePolicy;
  readonly #states: Map<number, readonly StateSpec[]>;
  readonly #levels = new Map<number, { writer: LevelWriter; covered: number[] }>();
  /** Of the nodes of the series being built, and of earlier ones until their levels have written them. */
  #heap = new ByteWriter(0);
  #series = -1;
  #growing: Growing[] = [];

  constructor(file: FileWriter, table: TableSchema, policy: TreePolicy) {
    this.#policy = policy;
    this.#file = file;
    this.#table = table;
    this.#states = statesByField(table);
  }

  add(written: WrittenBlock): void {
    const { block } = written;
    const { series, ends } = block.runs;
    for (let run = 0, from = 0; run < series.length; from = ends[run++]) {
      if (series[run] !== this.#series) {
        this.#endSeries();
        this.#series = series[run];
        this.#startSeries(written, from, ends[run]);
      }
      for (const growing of this.#growing) {
        const { stack } = growing;
        stack.add(block.times(), from, ends[run], leafFeed(block, stack.source));
        growing.leafBytes += leafBytes(written, stack.source.field, from, ends[run]);
      }
    }
  }

  finish(directory: ByteWriter): void {
    this.#endSeries();
    directory.varint(this.#levels.size);
    for (const [key, { writer, covered }] of this.#levels) {
      const index = new ByteWriter();
      writeIntegerList(index, covered);
      writer.finish(index);
      directory.varint(key);
      directory.blob(index.written());
      this.sizeBytes += writer.sizeBytes;
    }
  }

  /** Judges from the series' first rows where each state may begin to pay, so as not to build what would be dropped. */
  #startSeries(written: WrittenBlock, from: number, to: number): void {
    const policy = this.#policy;
    if (to - from < policy.minSeriesRows) return;
    const { times } = written.rows;
    const isWhole = to < times.length || !written.isContinued;
    const nodeCounts = TREE_STEPS.map((step) => {
      if (step % (this.#table.resolutionUs || 1) !== 0) return Infinity;
      const span = isWhole ? Math.floor(times[to - 1] / step) - Math.floor(times[from] / step) + 1 : 0;
      return span || (times[to - 1] - times[from] + 1) / Math.min(step, policy.spanUs);
    });
    for (const [field, specs] of this.#states) {
      const bytes = leafBytes(written, field, from, to);
      if (bytes === 0) continue;
      const variety = 2 ** ((8 * bytes) / (to - from));
      for (const spec of specs) {
        const nodeBytes = KINDS[spec.kind].typicalBytes(variety);
        let depth = 0;
        for (; depth < TREE_STEPS.length; depth++) {
          const nodes = nodeCounts[depth];
          if (
            nodes * policy.minNodeRows <= to - from &&
            nodes * nodeBytes * policy.requiredSaving(spec, TREE_STEPS[depth]) <= bytes
          )
            break;
        }
        if (depth < TREE_STEPS.length)
          this.#growing.push({ stack: new NodeStack({ field, spec }, depth, this.#heap), leafBytes: 0 });
      }
    }
  }

  #endSeries(): void {
    for (const { stack, leafBytes } of this.#growing) {
      let keptNodes = Infinity;
      for (const layer of stack.finish()) {
        const pays =
          layer.sizeBytes * this.#policy.requiredSaving(stack.source.spec, TREE_STEPS[layer.depth]) <= leafBytes;
        if (!pays || layer.starts.length * MIN_FAN_OUT > keptNodes) continue;
        this.#keep(stack, layer);
        keptNodes = layer.starts.length;
      }
    }
    if (this.#growing.length > 0) this.#growing = [];
    if (this.#heap.length > HEAP_BYTES / 2) this.#heap = new ByteWriter(HEAP_BYTES);
  }

  #keep({ source, heap }: NodeStack, { depth, starts, cells }: Layer): void {
    const key = levelKey(source, depth);
    let level = this.#levels.get(key);
    if (!level) {
      const writer = new LevelWriter(this.#file, { ...NODE_SHAPE, compress: false, isFolded: false });
      this.#levels.set(key, (level = { writer, covered: [] }));
    }
    level.covered.push(this.#series);
    level.writer.add({
      series: new Uint32Array(starts.length).fill(this.#series),
      times: new Float64Array(starts),
      columns: [{ field: source.field, values: new Float64Array(cells), heap: heap.written(), rows: null }],
    });
  }
}

/** The share of a block's bytes that one field has in rows [from, to). */
function leafBytes({ rows, bytesByField }: WrittenBlock, field: number, from: number, to: number): number {
  const chunkBytes = bytesByField.get(field) ?? (field === ROWS_FIELD ? bytesByField.get(KEYS_COLUMN) : undefined);
  if (chunkBytes === undefined) return 0;
  const listed = rows.columns.find((column) => column.field === field)?.rows;
  const values = listed ? lowerBound(listed, to) - lowerBound(listed, from) : to - from;
  return values * Math.max(MIN_VALUE_BYTES, chunkBytes / (listed ?? rows.times).length);
}
