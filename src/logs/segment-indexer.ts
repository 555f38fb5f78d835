import { SketchWriter } from '../copr/sketch-writer.js';
import type { BlockIndexer } from '../tslsm/section-writer.js';
import { indexBatch } from './batch-tokens.js';

/** A segment is a log table's section, and its batches are the section's blocks. This builds its COPR sketch. */
export function segmentIndexer(): BlockIndexer {
  const writer = new SketchWriter();
  let batches = 0;
  return { add: (rows) => indexBatch(rows, writer.next(), batches++), finish: () => writer.finish() };
}
