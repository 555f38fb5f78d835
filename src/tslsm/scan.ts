/**
 * Lazy merge: a scan hands over whatever each page and section holds for the wanted series and ranges, in no
 * particular order, and the states it feeds make the order irrelevant.
 */
import { touches } from '../model/time-ranges.js';
import { MemoryBlock } from './block.js';
import type { LevelIndex } from './level-index.js';
import { LevelReader, reusedBuffers } from './level-reader.js';
import type { Page } from './memtable.js';
import { stillWanted, visitingOrder, type ScanRequest, type ScanSource, type ScanStats } from './scan-request.js';
import { SectionScan } from './section-scan.js';
import { visitBlock } from './visit-block.js';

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
  for (const { bounds, read } of parts) if (touches(bounds, stillWanted(request.ranges, request))) await read();
}

async function scanPage(page: Page, request: ScanRequest, stats: ScanStats): Promise<void> {
  const blocks = (await request.finder?.inPage(page))?.map((number) => page.blocks()[number]) ?? page.blocks();
  for (const part of request.startsFrom ? blocks.toSorted((a, b) => visitingOrder(a, b, request)) : blocks) {
    const ranges = stillWanted(request.ranges, request);
    if (!touches(part, ranges)) continue;
    stats.memoryBlocksRead++;
    const block = new MemoryBlock(part.rows, part, page.isFolded);
    await visitBlock(block, request.selection, ranges, request, () => request.visitLeaves(block));
  }
}
