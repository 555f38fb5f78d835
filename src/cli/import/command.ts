import { existsSync } from 'node:fs';
import type { IngestOptions, Varve } from '../../api.js';
import { hasCode, VarveError } from '../../model/errors.js';
import { type TargetOptions, withTarget } from '../target.js';
import { counted, printError } from '../terminal.js';
import type { StoredSource } from './bookmark.js';
import { type ImportPlan, FileImport } from './file-import.js';
import { expandFiles, labelOfFile, STANDARD_INPUT } from './files.js';
import { Input } from './input.js';
import { clearProgress } from './progress.js';

export interface ImportOptions extends TargetOptions, Omit<IngestOptions, 'offset' | 'mark' | 'gaps' | 'stream'> {
  readonly dryRun?: boolean;
  readonly follow?: boolean;
  readonly again?: boolean;
}

export async function importCommand(given: readonly string[], options: ImportOptions): Promise<void> {
  const { data, url, namespace, dryRun = false, follow, again, ...ingestOptions } = options;
  const files = await expandFiles(given);
  const stopping = new AbortController();
  if (follow) process.once('SIGINT', () => stopping.abort()).once('SIGTERM', () => stopping.abort());

  async function importAll(db: Varve | null): Promise<void> {
    const isRemembered = db && !again && ingestOptions.source === undefined;
    const plan = { db, options: ingestOptions, isDry: dryRun, sources: isRemembered ? () => sourcesOf(db) : null };
    if (follow)
      return void (await Promise.all(
        files.map((file) => followFile(file, { ...plan, following: stopping.signal }, stopping)),
      ));
    let offset = 0;
    for (const file of files) {
      const records = await importFile(
        file,
        ingestOptions.source === undefined ? plan : { ...plan, options: { ...ingestOptions, offset } },
      );
      // Under one source, the later files' records could not be numbered.
      if (records === null && ingestOptions.source !== undefined) return;
      offset += records ?? 0;
    }
  }
  const hasNoTarget = dryRun && !url && !(data && existsSync(data));
  await (hasNoTarget ? importAll(null) : withTarget({ data, url, namespace }, importAll));
}

async function sourcesOf(db: Varve): Promise<StoredSource[]> {
  const { columns, rows } = await db.query('show sources');
  const mark = columns.findIndex(({ name }) => name === 'mark');
  return rows.map((row) => ({ name: row[0], offset: row[1], mark: row[mark] ?? '' }) as StoredSource);
}

/** Gives the count of its records; null if it failed, which it has said. */
async function importFile(file: string, plan: ImportPlan): Promise<number | null> {
  let input: Input | undefined;
  let importing: FileImport | undefined;
  try {
    importing = new FileImport((input = await Input.open(file)), plan);
    await importing.run().finally(clearProgress);
    printError(importing.summary.describe(labelOfFile(file), plan.isDry));
    return importing.summary.records;
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
    const written = plan.isDry ? 0 : (importing?.summary.written ?? 0);
    const resumes = importing?.bookmark ?? plan.options.source;
    const advice = resumes
      ? 'run it again to add the rest'
      : 'a second run would count them again, unless both have --source';
    const isUnsure = hasCode(error, 'unreachable', 'storage_error', 'sync_failed') && !plan.isDry;
    const stored = isUnsure
      ? `Some of it may have been stored; ${advice}.`
      : written > 0
        ? `Its first ${counted(written, 'row')} were stored; ${advice}.`
        : 'Nothing of it was stored.';
    printError(`varve: ${labelOfFile(file)}: ${error.message}\n${stored}`);
    process.exitCode = 1;
    return null;
  } finally {
    await input?.close();
  }
}

/** After a rotation, the new file of the name is imported from its start. A failure ends all following. */
async function followFile(file: string, plan: ImportPlan, stopping: AbortController): Promise<void> {
  const grows = file !== STANDARD_INPUT && !/\.(gz|zstd?|parquet)$/i.test(file);
  do {
    if ((await importFile(file, grows || file === STANDARD_INPUT ? plan : { ...plan, following: undefined })) === null)
      stopping.abort();
  } while (grows && !stopping.signal.aborted);
}
