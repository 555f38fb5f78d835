/** Flush and compaction are one job: merge some sorted inputs for each table into one new file. It runs in a worker. */
import { extremes, groupBy, sequence, sumOf } from '../codec/arrays.js';
import type { Folder } from '../io/folder.js';
import { VarveError } from '../model/errors.js';
import { takeRows } from '../model/rows-take.js';
import { sortRows } from '../model/rows-sort.js';
import { rowCount, type Rows } from '../model/rows.js';
import type { TableSchema } from '../model/schema.js';
import { BlockCache } from './block-cache.js';
import { FileWriter } from './file-writer.js';
import { foldRows } from './fold.js';
import { tableFileName } from './format.js';
import { mergeSorted, readSection } from './merge.js';
import { SectionWriter, type BlockIndexer } from './section-writer.js';
import type { FileSummary, Section, Versions } from './section.js';
import { TableFile } from './table-file.js';
import { treePolicy } from './tree-policy.js';

export type MergeInput =
  | { readonly pages: readonly Rows[] }
  | { readonly sections: readonly { readonly section: Section; readonly fileBytes: number }[] };

export interface Merge {
  readonly table: TableSchema;
  readonly input: MergeInput;
  /** The output gets a section for each partition of this width that has rows. */
  readonly partitionUs: number;
  readonly isLate: boolean;
  readonly versions: Versions;
}

/** Plain data and shared memory, so that it can be posted to a worker. */
export interface WriteJob {
  readonly file: number;
  readonly merges: readonly Merge[];
  /** The job gives up once the first item is set. */
  readonly cancelled: Int32Array;
}

export type JobRunner = (job: WriteJob) => Promise<FileSummary>;

export const inputRows = ({ input }: Merge): number =>
  'pages' in input ? sumOf(input.pages, rowCount) : sumOf(input.sections, ({ section }) => section.rows);

/** Writes and syncs the file. What a failed job leaves behind is for its caller to remove. */
export async function runWriteJob(
  job: WriteJob,
  folder: Folder,
  newLogIndexer: () => BlockIndexer,
): Promise<FileSummary> {
  const output = await folder.append(tableFileName(job.file), 0);
  try {
    const file = new FileWriter(job.file, output);
    const sections: Section[] = [];
    for (const merge of job.merges) {
      const { table, input } = merge;
      const policy = treePolicy(table, inputRows(merge), 'pages' in input);
      const newWriter = (): SectionWriter =>
        new SectionWriter(file, table, policy, table.kind === 'log' ? newLogIndexer() : null);
      const writers = new Map<number, SectionWriter>();
      for await (const rows of mergedRows(merge, folder)) {
        if (Atomics.load(job.cancelled, 0)) throw new VarveError('cancelled', 'the database is closing');
        for (const [partition, part] of splitByPartition(rows, merge.partitionUs)) {
          if (!writers.has(partition)) writers.set(partition, newWriter());
          writers.get(partition)?.add(part);
        }
        await file.drain();
      }
      for (const writer of writers.values())
        sections.push(writer.finish(merge.isLate, merge.versions, merge.partitionUs));
    }
    await file.finish();
    return { id: job.file, sizeBytes: file.sizeBytes, sectionCount: sections.length, sections };
  } finally {
    await output.close();
  }
}

async function* mergedRows({ table, input }: Merge, folder: Folder): AsyncGenerator<Rows, void> {
  const isFolded = table.resolutionUs > 0;
  if ('pages' in input) {
    const rows = sortRows(input.pages);
    yield isFolded ? foldRows(rows, table, false) : rows;
    return;
  }
  const noCache = new BlockCache(0);
  const inputs = input.sections.map(({ section, fileBytes }) =>
    readSection(new TableFile(section.file, fileBytes, folder, noCache), section.index, table),
  );
  for await (const rows of mergeSorted(inputs)) yield isFolded ? foldRows(rows, table, true) : rows;
}

function splitByPartition(rows: Rows, partitionUs: number): [partition: number, rows: Rows][] {
  const partitionOf = (time: number): number => Math.floor(time / partitionUs);
  const { min, max } = extremes(rows.times);
  if (partitionOf(min) === partitionOf(max)) return [[partitionOf(min), rows]];
  const groups = groupBy(sequence(rowCount(rows)), (row) => partitionOf(rows.times[row]));
  return Array.from(groups, ([partition, members]) => [partition, takeRows(rows, new Uint32Array(members))]);
}
