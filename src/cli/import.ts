import { basename } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { IngestOptions, Varve, WriteResult } from '../api.js';
import { hasMessages } from '../formats/detect.js';
import { hasCode, VarveError } from '../model/errors.js';
import { readPieces, type Piece } from './pieces.js';
import { DEFAULT_LOG_TABLE, withTarget, type TargetOptions } from './target.js';
import { counted, printError, UsageError } from './terminal.js';

const RETRY_MS = 1000;
const RETRIES = 60;

export type ImportOptions = TargetOptions &
  Pick<IngestOptions, 'table' | 'format' | 'tags' | 'timeField' | 'precision' | 'onError' | 'source' | 'kind'>;

interface Totals {
  written: number;
  duplicates: number;
  rejected: number;
  /** Where the rows went, unless they named their own tables. */
  table?: string;
}

export function importCommand(files: readonly string[], options: ImportOptions): Promise<void> {
  return withTarget(options, async (db) => {
    let offset = 0;
    for (const file of files) {
      const label = file === '-' ? 'standard input' : file;
      const totals: Totals = { written: 0, duplicates: 0, rejected: 0 };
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
      printError(
        `${label}: ${[`${counted(totals.written, 'row')} written${totals.table ? ` to ${totals.table}` : ''}`, ...others].filter(Boolean).join(', ')}`,
      );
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
  const { tags, timeField, precision, onError, source, kind } = options;
  const warned = new Set<string>();
  for await (const piece of readPieces(file, options.format, kind === 'log')) {
    const { format } = piece;
    const isLog = format === 'log' || kind === 'log' || (format === 'json' && !kind && hasMessages(piece.bytes));
    const table = (totals.table ??=
      options.table ?? (isLog ? DEFAULT_LOG_TABLE : format === 'json' ? tableNamedAfter(file) : undefined));
    const offset = source === undefined ? undefined : options.offset + recordsIn(totals);
    const stream = { source: file === '-' ? 'stdin' : basename(file).replace(/\.gz$/i, '') };
    const result = await store(db, piece, {
      format,
      table,
      kind,
      stream,
      tags,
      timeField,
      precision,
      onError,
      source,
      offset,
    });
    for (const count of ['written', 'duplicates', 'rejected'] as const) totals[count] += result[count];
    for (const warning of result.warnings) {
      const cause = warning.replace(/^line \d+/, '');
      if (!warned.has(cause)) printError(`${label}: warning: ${inFile(warning, piece)}`);
      warned.add(cause);
    }
    for (const { message } of result.errors ?? []) printError(`${label}: skipped ${inFile(message, piece)}`);
  }
}

function tableNamedAfter(file: string): string {
  if (file === '-') throw new UsageError('JSON from standard input needs --table');
  return basename(file).replace(/(\.[a-z]+)?(\.gz)?$/i, '');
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
