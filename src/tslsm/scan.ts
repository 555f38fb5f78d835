/**
 * Lazy merge: a scan hands over whatever each page and section holds for the wanted series and range, in no
 * particular order, and the states it feeds make the order irrelevant.
 */
import { lowerBound } from '../codec/arrays.js';
import { ByteReader } from '../codec/bytes.js';
import { cellStart } from '../codec/cells.js';
import { ceilTo, floorTo, intersect, overlaps, type TimeBounds, type TimeRange } from '../model/time.js';
import { splitSelection, type Selection } from '../series/selection.js';
import { MemoryBlock, type Block } from './block.js';
import type { Directory } from './directory.js';
import type { Feed } from './feed.js';
import { TREE_STEPS, type FieldState } from './format.js';
import type { LevelIndex } from './level-index.js';
import { LevelReader, reusedBuffers } from './level-reader.js';
import type { Page } from './memtable.js';
import type { Section } from './section.js';
import type { TableFile } from './table-file.js';

/** Takes rows [from, to) of a block, all of one series. */
export type RunVisitor = (series: number, from: number, to: number) => void;

/** Only rows whose value for `field` lies in [min, max] can matter. */
export interface FieldBounds {
  readonly field: number;
  readonly min: number;
  readonly max: number;
}

export interface TreeUse {
  readonly states: readonly FieldState[];
  /** A width that every window border within `bounds` is a multiple of. */
  grain(bounds: TimeBounds): number;
  /** `feed` merges nodes into a state of the kind `states[state]`. */
  visitNodes(state: number, times: Float64Array, feed: Feed): RunVisitor;
}

/** Says which blocks may hold what is wanted, by their numbers, ascending. */
export interface BlockFinder {
  inSection(readIndex: (offset: number, length: number) => Promise<Uint8Array>): Promise<number[]>;
  inPage(page: Page): Promise<number[]>;
}

export interface ScanRequest {
  readonly selection: Selection;
  /** Asked again for each block, so a reader that has enough of one end can narrow it. */
  range(): TimeRange;
  /** Visit blocks from this end of time, for a reader that will narrow the range. */
  readonly startsFrom?: 'oldest' | 'newest';
  readonly finder?: BlockFinder;
  readonly fields: readonly number[];
  readonly bounds: readonly FieldBounds[];
  /** Absent if stored states cannot answer. */
  readonly tree?: TreeUse;
  /** How many rows may be visited between two calls of `pace`. */
  readonly rowsPerStep: number;
  /** Throws to end the scan; returns a promise to make it wait. */
  pace(): Promise<void> | undefined;
  visitLeaves(block: Block): RunVisitor;
}

export interface ScanSource {
  readonly isFolded: boolean;
  readonly pages: readonly Page[];
  readonly sections: readonly { readonly section: Section; readonly file: TableFile }[];
}

export interface ScanStats {
  readonly files: Set<number>;
  nodesRead: number;
  blocksRead: number;
  blocksSkipped: number;
  /** Of memtables. */
  memoryBlocksRead: number;
}

export async function scan(source: ScanSource, request: ScanRequest, stats: ScanStats): Promise<void> {
  if (request.selection.length === 0) return;
  const buffers = reusedBuffers();
  const parts = [
    ...source.pages.map((page) => ({ bounds: page, read: () => scanPage(page, request, stats) })),
    ...source.sections.map(({ section, file }) => ({
      bounds: section,
      read: async () => {
        stats.files.add(file.id);
        const directory = await file.directory(section.index);
        const found = await request.finder?.inSection((offset, length) =>
          file.readIndex(directory.tokenIndex, offset, length),
        );
        if (found?.length === 0) return;
        const open = (index: LevelIndex, fields: readonly number[]): LevelReader =>
          new LevelReader(file, index, fields, source.isFolded, buffers);
        await new SectionScan(section, directory, open, request, stats, found && new Set(found)).run();
      },
    })),
  ].sort((a, b) => visitingOrder(a.bounds, b.bounds, request));
  for (const { bounds, read } of parts) if (overlaps(bounds, request.range())) await read();
}

const visitingOrder = (a: TimeBounds, b: TimeBounds, { startsFrom }: ScanRequest): number =>
  startsFrom === 'newest' ? b.maxTime - a.maxTime : a.minTime - b.minTime;

async function scanPage(page: Page, request: ScanRequest, stats: ScanStats): Promise<void> {
  const blocks = (await request.finder?.inPage(page))?.map((number) => page.blocks()[number]) ?? page.blocks();
  for (const part of request.startsFrom ? blocks.toSorted((a, b) => visitingOrder(a, b, request)) : blocks) {
    if (!overlaps(part, request.range())) continue;
    stats.memoryBlocksRead++;
    const block = new MemoryBlock(part.rows, part, false);
    await visitBlock(block, request.selection, request.range(), request, () => request.visitLeaves(block));
  }
}

class SectionScan {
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
    const { from, to } = this.#request.range();
    // A bound that cuts nothing off is no edge, and must not rule out the nodes that reach beyond it.
    const range = {
      from: from <= this.#section.minTime ? -Infinity : from,
      to: to > this.#section.maxTime ? Infinity : to,
    };
    return this.#descend(this.#request.selection, range, TREE_STEPS.length - 1);
  }

  /** Takes from the nodes at `depth` what they can give, and leaves the edges and other series to finer ones. */
  async #descend(selection: Selection, range: TimeRange, depth: number): Promise<void> {
    const { tree } = this.#request;
    if (selection.length === 0 || range.from >= range.to || !overlaps(this.#section, range)) return;
    if (!tree || depth < 0) return this.#readLeaves(selection, range);

    const step = TREE_STEPS[depth];
    const inner = { from: ceilTo(range.from, step), to: floorTo(range.to, step) };
    const fits = inner.from < inner.to && this.#grain % step === 0;
    const levels = fits ? tree.states.flatMap((state) => this.#directory.treeLevel(state, depth) ?? []) : [];
    if (levels.length < tree.states.length) return this.#descend(selection, range, depth - 1);

    const covered = levels.reduce((series, level) => splitSelection(series, level.covered)[0], selection);
    for (const [state, { index }] of levels.entries()) await this.#readNodes(tree, state, index, covered, inner);
    await this.#descend(covered, { from: range.from, to: inner.from }, depth - 1);
    await this.#descend(covered, { from: inner.to, to: range.to }, depth - 1);
    await this.#descend(splitSelection(selection, covered)[1], range, depth - 1);
  }

  async #readNodes(
    tree: TreeUse,
    state: number,
    index: LevelIndex,
    selection: Selection,
    range: TimeRange,
  ): Promise<void> {
    const { field } = tree.states[state];
    const reader = this.#open(index, [field]);
    for (const number of index.findBlocks(selection, range)) {
      const block = await reader.read(number);
      await visitBlock(block, selection, range, this.#request, () => {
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

  async #readLeaves(selection: Selection, range: TimeRange): Promise<void> {
    const request = this.#request;
    const index = this.#directory.leaves();
    const reader = this.#open(index, request.fields);
    const blocks = index.findBlocks(selection, range).filter((number) => this.#found?.has(number) ?? true);
    const boundsOf = (number: number): TimeBounds => ({
      minTime: index.minTimes[number],
      maxTime: index.maxTimes[number],
    });
    if (request.startsFrom) blocks.sort((a, b) => visitingOrder(boundsOf(a), boundsOf(b), request));
    for (const number of blocks) {
      const wanted = intersect(range, request.range());
      if (
        !overlaps(boundsOf(number), wanted) ||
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

/** Visits the selected series' rows within the range. Nothing is decoded for a block that has none. */
async function visitBlock(
  block: Block,
  selection: Selection,
  range: TimeRange,
  request: ScanRequest,
  makeVisitor: () => RunVisitor,
): Promise<void> {
  const { series, ends } = block.runs;
  const isInside = block.minTime >= range.from && block.maxTime < range.to;
  let visit: RunVisitor | undefined;
  let budget = request.rowsPerStep;
  for (let run = 0, place = 0; run < series.length; run++) {
    const id = series[run] | 0;
    if (selection[place] < id) place = selection[place + 1] >= id ? place + 1 : lowerBound(selection, id, place);
    if (place === selection.length) break;
    if (selection[place] !== id) continue;
    let from = run === 0 ? 0 : ends[run - 1] | 0;
    let to = ends[run] | 0;
    if (!isInside) {
      from = lowerBound(block.times(), range.from, from, to);
      to = lowerBound(block.times(), range.to, from, to);
    }
    while (from < to) {
      const end = Math.min(to, from + budget);
      (visit ??= makeVisitor())(id, from, end);
      budget -= end - from;
      from = end;
      if (budget > 0) continue;
      budget = request.rowsPerStep;
      await request.pace();
    }
  }
  await request.pace();
}
