import { ByteReader } from '../codec/bytes.js';
import { cellStart } from '../codec/cells.js';
import { splitAtSteps, touchedBy, touches, type TimeRanges } from '../model/time-ranges.js';
import { splitSelection, type Selection } from '../series/selection.js';
import type { Directory } from './directory.js';
import { TREE_STEPS } from './format.js';
import type { LevelIndex } from './level-index.js';
import type { LevelReader } from './level-reader.js';
import {
  stillWanted,
  visitingOrder,
  type FieldBounds,
  type ScanRequest,
  type ScanStats,
  type TreeUse,
} from './scan-request.js';
import type { Section } from './section.js';
import { visitBlock } from './visit-block.js';

/** Reads one section: from its time trees as far as they go, and then from its leaves. */
export class SectionScan {
  readonly #section: Section;
  readonly #directory: Directory;
  readonly #open: (index: LevelIndex, fields: readonly number[]) => LevelReader;
  readonly #request: ScanRequest;
  readonly #stats: ScanStats;
  readonly #found: ReadonlySet<number> | undefined;
  readonly #grain: number;

  constructor(
    section: Section,
    directory: Directory,
    open: (index: LevelIndex, fields: readonly number[]) => LevelReader,
    request: ScanRequest,
    stats: ScanStats,
    found: ReadonlySet<number> | undefined,
  ) {
    this.#found = found;
    this.#section = section;
    this.#directory = directory;
    this.#open = open;
    this.#request = request;
    this.#stats = stats;
    this.#grain = request.tree?.grain(section) ?? NaN;
  }

  run(): Promise<void> {
    const { minTime, maxTime } = this.#section;
    // A bound that cuts nothing off is no edge, and must not rule out the nodes that reach beyond it.
    const ranges = touchedBy(this.#section, this.#request.ranges).map(({ from, to }) => ({
      from: from <= minTime ? -Infinity : from,
      to: to > maxTime ? Infinity : to,
    }));
    return this.#descend(this.#request.selection, ranges, TREE_STEPS.length - 1);
  }

  /** Takes from the nodes at `depth` what they can give, and leaves the edges and other series to finer ones. */
  async #descend(selection: Selection, ranges: TimeRanges, depth: number): Promise<void> {
    const { tree } = this.#request;
    if (selection.length === 0 || !touches(this.#section, ranges)) return;
    if (!tree || depth < 0) return this.#readLeaves(selection, ranges);

    const step = TREE_STEPS[depth];
    const { inner, edges } = splitAtSteps(ranges, step);
    const fits = inner.length > 0 && this.#grain % step === 0;
    const levels = fits ? tree.states.flatMap((state) => this.#directory.treeLevel(state, depth) ?? []) : [];
    if (levels.length < tree.states.length) return this.#descend(selection, ranges, depth - 1);

    const covered = levels.reduce((series, level) => splitSelection(series, level.covered)[0], selection);
    for (const [state, { index }] of levels.entries()) await this.#readNodes(tree, state, index, covered, inner);
    await this.#descend(covered, edges, depth - 1);
    await this.#descend(splitSelection(selection, covered)[1], ranges, depth - 1);
  }

  async #readNodes(
    tree: TreeUse,
    state: number,
    index: LevelIndex,
    selection: Selection,
    ranges: TimeRanges,
  ): Promise<void> {
    const { field } = tree.states[state];
    const reader = this.#open(index, [field]);
    for (const number of index.findBlocks(selection, ranges)) {
      const block = await reader.read(number);
      await visitBlock(block, selection, ranges, this.#request, () => {
        const { values, heap } = block.column(field);
        const nodes = new ByteReader(heap as Uint8Array);
        return tree.visitNodes(state, block.times(), (target, from, to) => {
          this.#stats.nodesRead += to - from;
          for (let node = from; node < to; node++) {
            nodes.position = cellStart(values[node]);
            target.mergeEncoded(nodes);
          }
        });
      });
    }
  }

  async #readLeaves(selection: Selection, ranges: TimeRanges): Promise<void> {
    const request = this.#request;
    const index = this.#directory.leaves();
    const reader = this.#open(index, request.fields);
    const blocks = index.findBlocks(selection, ranges).filter((number) => this.#found?.has(number) ?? true);
    if (request.startsFrom) blocks.sort((a, b) => visitingOrder(index.boundsOf(a), index.boundsOf(b), request));
    for (const number of blocks) {
      const wanted = stillWanted(ranges, request);
      if (
        !touches(index.boundsOf(number), wanted) ||
        !request.bounds.every((fieldBounds) => mayHold(index, number, fieldBounds))
      ) {
        this.#stats.blocksSkipped++;
        continue;
      }
      this.#stats.blocksRead++;
      const block = await reader.read(number);
      await visitBlock(block, selection, wanted, request, () => request.visitLeaves(block));
    }
  }
}

function mayHold(index: LevelIndex, block: number, { field, min, max }: FieldBounds): boolean {
  const column = index.column(field);
  const chunk = column?.chunkOf(block) ?? -1;
  return column !== undefined && chunk >= 0 && column.maxima[chunk] >= min && column.minima[chunk] <= max;
}
