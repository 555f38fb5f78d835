/** A section's directory is: the index of its leaves (blob) | its time trees (see tree-writer.ts) */
import { extremes } from '../codec/arrays.js';
import { ByteWriter } from '../codec/bytes.js';
import { rowCount, type Rows } from '../model/rows.js';
import type { TableSchema } from '../model/schema.js';
import type { FileWriter } from './file-writer.js';
import { CHECKSUM_BYTES, LEAF_BLOCK_ROWS } from './format.js';
import { LevelWriter } from './level-writer.js';
import type { Section, Versions } from './section.js';
import { MIN_TREE_ROWS, TreeWriter } from './tree-writer.js';

export class SectionWriter {
  readonly #file: FileWriter;
  readonly #table: TableSchema;
  readonly #leaves: LevelWriter;
  readonly #tree: TreeWriter;
  #rows = 0;
  #minTime = Infinity;
  #maxTime = -Infinity;

  /** `expectedRows` is at least the count that will be added. */
  constructor(file: FileWriter, table: TableSchema, expectedRows: number) {
    this.#file = file;
    this.#table = table;
    this.#tree = new TreeWriter(file, table);
    this.#leaves = new LevelWriter(file, {
      blockRows: LEAF_BLOCK_ROWS,
      compress: true,
      isFolded: table.resolutionUs > 0,
      onBlock:
        table.resolutionUs > 0 || expectedRows >= MIN_TREE_ROWS ? (written) => this.#tree.add(written) : undefined,
    });
  }

  /** The rows must follow, in sorted order, those added before. */
  add(rows: Rows): void {
    const { min, max } = extremes(rows.times);
    this.#minTime = Math.min(this.#minTime, min);
    this.#maxTime = Math.max(this.#maxTime, max);
    this.#rows += rowCount(rows);
    this.#leaves.add(rows);
  }

  finish(isLate: boolean, versions: Versions): Section {
    const leafIndex = new ByteWriter();
    this.#leaves.finish(leafIndex);
    const directory = new ByteWriter();
    directory.blob(leafIndex.written());
    this.#tree.finish(directory);
    return {
      table: this.#table.id,
      file: this.#file.id,
      index: this.#file.addDirectory(directory.written()),
      isLate,
      minTime: this.#minTime,
      maxTime: this.#maxTime,
      ...versions,
      rows: this.#rows,
      dataBytes: this.#leaves.sizeBytes,
      summaryBytes: this.#tree.sizeBytes,
      indexBytes: directory.length + CHECKSUM_BYTES,
    };
  }
}
