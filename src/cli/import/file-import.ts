import { setTimeout as sleep } from 'node:timers/promises';
import type { IngestOptions, Varve, WriteResult } from '../../api.js';
import { NEWLINE } from '../../formats/scanner.js';
import { VarveError, errorFromJson, hasCode } from '../../model/errors.js';
import { formatTime } from '../../model/time.js';
import { printError } from '../terminal.js';
import { Bookmark, type StoredSource } from './bookmark.js';
import { labelOfFile } from './files.js';
import type { Input } from './input.js';
import { withHead, type Chunks } from './input.js';
import { asArray, countLines, cutPieces } from './pieces.js';
import { clearProgress, showProgress } from './progress.js';
import { planReading, preview, recordEnd, type Reading } from './reading.js';
import { Summary } from './summary.js';

const RETRY_MS = 1000;
const RETRIES = 60;
/** A file's format and columns are judged by this much of it. */
const HEAD_BYTES = 8 * 1024 * 1024;
const PREVIEW_BYTES = 128 * 1024;

export interface ImportPlan {
  /** Null for a dry run with no database. */
  readonly db: Varve | null;
  readonly options: IngestOptions;
  readonly isDry: boolean;
  /** The sources by which files are known. Null if they are to be stored regardless. */
  readonly sources: (() => Promise<StoredSource[]>) | null;
  readonly following?: AbortSignal;
}

/** One file on its way in, from its start to its end or its rotation. */
export class FileImport {
  readonly summary = new Summary();
  bookmark: Bookmark | null = null;
  readonly #input: Input;
  readonly #plan: ImportPlan;
  readonly #warned = new Set<string>();
  /** Before the piece that is under way. */
  #lines = 0;
  /** Set if the text that was stored before ends in no newline. */
  #isWithinLine = false;

  constructor(input: Input, plan: ImportPlan) {
    this.#input = input;
    this.#plan = plan;
  }

  async run(): Promise<void> {
    const input = this.#input;
    const { db, sources, following, options } = this.#plan;
    const parquet = (await input.isParquet()) ? await (await import('./parquet.js')).openParquet(input) : null;
    const [head, text] = await withHead(parquet?.text() ?? input.text(following), HEAD_BYTES);
    const given = parquet
      ? { ...options, format: 'json' as const, timeField: options.timeField ?? parquet.timeField }
      : options;
    const reading = await planReading(input.file, head, given, db);
    if (sources && input.stats) {
      this.bookmark = new Bookmark(head, reading.options.table, await sources());
      await this.bookmark.find(parquet?.text ?? (() => input.again().text()));
      this.summary.earlier = this.bookmark.offset;
      if (this.bookmark.isOvertaken) return this.#warn('a longer version of it has been imported');
    }

    const stored = this.bookmark?.length ?? 0;
    const rest = stored > 0 ? this.#after(stored, text) : text;
    const pieces = cutPieces(
      rest,
      (bytes, isQuiet) => recordEnd(reading, bytes, isQuiet),
      () => following?.aborted === true,
    );
    let skippedLines = stored > 0 ? 0 : reading.skippedLines;
    // The next piece is read while this one is stored.
    for (let next = pieces.next(), result; !(result = await next).done;) {
      (next = pieces.next()).catch(() => {});
      const { bytes } = result.value;
      let body = reading.isArray && bytes.length > 0 ? asArray(result.value) : bytes;
      for (; skippedLines > 0 && body.length > 0; skippedLines--, this.#lines++)
        body = body.subarray(body.indexOf(NEWLINE) + 1 || body.length);
      if (this.#isWithinLine && !reading.isArray) body = this.#withoutRestOfLine(body);
      await this.#store(body, bytes, reading);
      this.#lines += countLines(body);
      showProgress(input, this.summary.written);
    }
  }

  async *#after(length: number, text: Chunks): Chunks {
    let left = length;
    for await (const chunk of text) {
      const passed = chunk.subarray(0, left);
      left -= passed.length;
      this.#lines += countLines(passed);
      if (passed.length > 0) this.#isWithinLine = passed.at(-1) !== NEWLINE;
      if (left === 0 && (chunk.length === 0 || chunk.length > passed.length)) yield chunk.subarray(passed.length);
    }
  }

  #withoutRestOfLine(body: Buffer): Buffer {
    const end = body.includes(NEWLINE) ? body.indexOf(NEWLINE) : body.length;
    this.#isWithinLine = end === body.length;
    if (body.toString('latin1', 0, end).trim() !== '')
      this.#warn(`line ${this.#lines + 1}: it was unfinished when it was imported, and its rest is left out`);
    return body.subarray(end);
  }

  /** `bytes` is the piece as it stands in the text. */
  async #store(body: Buffer, bytes: Buffer, reading: Reading): Promise<void> {
    const { summary, bookmark } = this;
    const { steps } = reading;
    const { source, offset = 0 } = this.#plan.options;
    const options = {
      ...reading.options,
      ...(steps && { start: formatTime(steps.startUs + steps.stepUs * (summary.earlier + summary.records)) }),
      ...(bookmark?.next(bytes) ?? (source === undefined ? {} : { offset: offset + summary.records })),
    };
    if (body.length === 0) return;
    try {
      const result = this.#plan.isDry ? this.#rehearse(body, options, reading) : await this.#send(body, options);
      if (!this.#plan.isDry && summary.written === 0) summary.see(preview(previewed(body, reading), options, reading));
      for (const count of ['written', 'duplicates', 'rejected'] as const) summary[count] += result[count];
      if (bookmark) bookmark.offset += result.written + result.duplicates + result.rejected;
      for (const warning of result.warnings) this.#warn(this.#inFile(warning));
      for (const { message } of result.errors ?? []) this.#say(`skipped ${this.#inFile(message)}`);
      if (bookmark && result.duplicates > 0)
        throw new VarveError('already_exists', 'another import is storing it, or a file that begins alike');
    } catch (error) {
      throw error instanceof VarveError ? new VarveError(error.code, this.#inFile(error.message)) : error;
    }
  }

  async #send(body: Buffer, options: IngestOptions): Promise<WriteResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await (this.#plan.db as Varve).ingest(body, options);
      } catch (error) {
        if (!hasCode(error, 'overloaded') || attempt === RETRIES) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  #rehearse(body: Buffer, options: IngestOptions, reading: Reading): WriteResult {
    const batch = preview(body, options, reading);
    const { errors, warnings, recordCount, badRecords } = batch;
    if (errors.length > 0 && options.onError !== 'skip') throw errorFromJson(errors[0]);
    this.summary.see(batch);
    return { written: recordCount - badRecords.length, duplicates: 0, rejected: badRecords.length, warnings, errors };
  }

  /** A message counts lines from the start of its piece. */
  #inFile(message: string): string {
    return message.replace(/(?<=^line |The first, at line )\d+/, (line) => String(Number(line) + this.#lines));
  }

  #warn(warning: string): void {
    const cause = warning.replace(/^line \d+/, '');
    if (!this.#warned.has(cause)) this.#say(`warning: ${warning}`);
    this.#warned.add(cause);
  }

  #say(message: string): void {
    clearProgress();
    printError(`${labelOfFile(this.#input.file)}: ${message}`);
  }
}

/** Enough whole records to show the columns. */
function previewed(body: Buffer, reading: Reading): Buffer {
  const end = body.length > PREVIEW_BYTES ? recordEnd(reading, body.subarray(0, PREVIEW_BYTES), false) : 0;
  if (end === 0) return body;
  return reading.isArray ? asArray({ bytes: body.subarray(0, end), isLast: false }) : body.subarray(0, end);
}
