import { lowerBound } from '../codec/arrays.js';
import type { LevelIndex } from './level-index.js';
import type { Helpers, LeafPart } from './scan-request.js';

/** About a tenth of a second's work: each part's states must be merged, but cancelling a scan waits for its parts. */
const MAX_PART_BLOCKS = 1024;

/** Reads blocks from the front, while helpers take parts from the back, so that all end together whatever their speeds. */
export async function divideBlocks(
  whole: LeafPart,
  index: LevelIndex,
  helpers: Helpers,
  readBlock: (block: number) => Promise<void>,
): Promise<void> {
  const waiting = [...whole.blocks];
  const away = new Set<Promise<unknown>>();
  const returned: ReturnType<Helpers['read']>[] = [];

  function send(blocks: readonly number[]): void {
    const from = lowerBound(whole.selection, index.firstSeries[blocks[0]]);
    const to = lowerBound(whole.selection, index.lastSeries[blocks[blocks.length - 1]] + 1);
    const reading = helpers.read({ ...whole, blocks, selection: whole.selection.slice(from, to) });
    const onSettled = (): unknown => away.delete(settled) && returned.push(reading);
    const settled: Promise<unknown> = reading.then(onSettled, onSettled);
    away.add(settled);
  }

  try {
    while (waiting.length + away.size + returned.length > 0) {
      if (waiting.length > 0 && helpers.wants(waiting.length)) {
        send(waiting.splice(-Math.min(MAX_PART_BLOCKS, Math.ceil(waiting.length / (away.size + 3)))));
      } else if (returned.length > 0) {
        const part = await (returned.pop() as ReturnType<Helpers['read']>);
        await part.takeIn();
        waiting.push(...part.blocksLeft);
        waiting.sort((a, b) => a - b);
      } else {
        await (waiting.length > 0 ? readBlock(waiting.shift() as number) : Promise.race(away));
      }
    }
  } finally {
    // The file must outlast its readers.
    await Promise.all(away);
  }
}
