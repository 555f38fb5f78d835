import { decode, type Decoded, type DecodeTask } from '../formats/decode.js';
import type { Folder } from '../io/folder.js';
import { unpack } from '../model/packing.js';
import { runWriteJob, type JobRunner, type WriteJob } from '../tslsm/write-job.js';
import { WorkerPool } from './pool.js';

/** Below these, the work takes less time than handing it over does, let alone starting a thread. */
const MIN_WORKER_BODY_BYTES = 32 * 1024;
const MIN_WORKER_ROWS = 2000;

/** The stages that do the heavy work, wherever they run. */
export interface Stages {
  /** The body is given up: it may be moved to another thread. */
  readonly decode: (task: DecodeTask) => Promise<Decoded>;
  readonly runFlush: JobRunner;
  readonly runCompaction: JobRunner;
  close(): Promise<void>;
}

export function inlineStages(folder: Folder): Stages {
  const run: JobRunner = (job) => runWriteJob(job, folder);
  return {
    decode: (task) => new Promise((resolve) => resolve(decode(task))),
    runFlush: run,
    runCompaction: run,
    close: () => Promise.resolve(),
  };
}

/** Flush and compaction have a thread each, so that a long compaction never keeps a full memtable waiting. */
export function threadedStages(folder: Folder, path: string, decoders: number): Stages {
  const inline = inlineStages(folder);
  const pools = [new WorkerPool(decoders), new WorkerPool(1), new WorkerPool(1)];
  const [decoding, flushing, compacting] = pools;
  const runOn =
    (pool: WorkerPool): JobRunner =>
    (job) =>
      rowsOf(job) < MIN_WORKER_ROWS ? inline.runFlush(job) : pool.run({ kind: 'write', job, folder: path });
  return {
    async decode(task) {
      if (task.body.length < MIN_WORKER_BODY_BYTES) return inline.decode(task);
      const isWhole = task.body.length === task.body.buffer.byteLength;
      const body = isWhole ? task.body : new Uint8Array(task.body);
      return unpack<Decoded>(await decoding.run({ kind: 'decode', ...task, body }, [body.buffer as ArrayBuffer]));
    },
    runFlush: runOn(flushing),
    runCompaction: runOn(compacting),
    close: async () => void (await Promise.all(pools.map((pool) => pool.close()))),
  };
}

/** A table's fixed costs weigh about as much as a hundred rows. */
function rowsOf({ merges }: WriteJob): number {
  const counts = merges.flatMap(({ input }) =>
    'pages' in input ? input.pages.map(({ times }) => times.length) : input.sections.map(({ section }) => section.rows),
  );
  return counts.reduce((sum, count) => sum + count + 100, 0);
}
