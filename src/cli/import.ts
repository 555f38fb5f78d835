import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { IngestOptions, Varve, WriteResult } from '../api.js';
import { hasCode, VarveError } from '../model/errors.js';
import { readPieces, type Piece } from './pieces.js';
import { withTarget, type TargetOptions } from './target.js';
import { counted, printError, UsageError } from './terminal.js';

const RETRY_MS = 1000;
const RETRIES = 60;

export type ImportOptions = TargetOptions &
  Pick<IngestOptions, 'table' | 'format' | 'tags' | 'timeField' | 'precision' | 'onError' | 'source'>;

interface Totals {
  written: number;
  duplicates: number;
  rejected: number;
}

export function importCommand(files: readonly string[], options: ImportOptions): Promise<void> {
  return withTarget(options, async (db) => {
    let offset = 0;
    for (const file of files) {
      const label = file === '-' ? 'standard input' : file;
      const totals = { written: 0, duplicates: 0, rejected: 0 };
      try {
        await importFile(db, file, label, { ...options, offset }, totals);
      } catch (error) {
        if (!(error instanceof VarveError)) throw error;
        const advice = options.source
          ? 'run it again to add the rest'
          : 'a second run would count them again, unless both have --source';
        const stored =
          totals.written === 0
            ? 'Nothing of it was stored.'
            : `Its first ${counted(totals.written, 'row')} were stored; ${advice}.`;
        throw new VarveError(error.code, `${label}: ${error.message}\n${stored}`);
      }
      offset += recordsIn(totals);
      const others = [
        totals.duplicates > 0 && counted(totals.duplicates, 'duplicate'),
        totals.rejected > 0 && `${totals.rejected} rejected`,
      ];
      printError(`${label}: ${[`${counted(totals.written, 'row')} written`, ...others].filter(Boolean).join(', ')}`);
    }
  });
}

const recordsIn = ({ written, duplicates, rejected }: Totals): number => written + duplicates + rejected;

async function importFile(
  db: Varve,
  file: string,
  label: string,
  options: ImportOptions & { offset: number },
  totals: Totals,
): Promise<void> {
  const { tags, timeField, precision, onError, source } = options;
  for await (const piece of readPieces(file, options.format)) {
    const { format } = piece;
    if (format === 'json' && file === '-' && options.table === undefined)
      throw new UsageError('JSON from standard input needs --table');
    const table = options.table ?? (format === 'json' ? basename(file).replace(/(\.[a-z]+)?(\.gz)?$/i, '') : undefined);
    const offset = source === undefined ? undefined : options.offset + recordsIn(totals);
    const result = await store(db, piece, { format, table, tags, timeField, precision, onError, source, offset });
    for (const count of ['written', 'duplicates', 'rejected'] as const) totals[count] += result[count];
    for (const warning of result.warnings) printError(`${label}: warning: ${inFile(warning, piece)}`);
    for (const { message } of result.errors ?? []) printError(`${label}: skipped ${inFile(message, piece)}`);
  }
}

/** A message counts lines from the start of its piece. */
const inFile = (message: string, { earlierLines }: Piece): string =>
  message.replace(/(?<=^line |The first, at line )\d+/, (line) => String(Number(line) + earlierLines));

async function store(db: Varve, piece: Piece, options: IngestOptions): Promise<WriteResult> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await db.ingest(piece.bytes, options);
    } catch (error) {
      if (!(error instanceof VarveError)) throw error;
      if (!hasCode(error, 'overloaded') || attempt === RETRIES)
        throw new VarveError(error.code, inFile(error.message, piece));
      await sleep(RETRY_MS);
    }
  }
}
