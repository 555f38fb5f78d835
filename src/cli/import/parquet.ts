/** A Parquet file as JSON Lines, a row group at a time. */
import { parquetMetadataAsync, parquetReadObjects, type SchemaElement } from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { bufferOf } from '../../codec/bytes.js';
import { isTimeName } from '../../formats/csv/names.js';
import { messageOf, VarveError } from '../../model/errors.js';
import { DAY, formatTime, MILLISECOND } from '../../model/time.js';
import type { Chunks, Input } from './input.js';

const CHUNK_ROWS = 4096;

export interface ParquetText {
  /** A column that is named as the time, or else the first that has the type of one. */
  readonly timeField: string | undefined;
  readonly text: () => Chunks;
}

const isTimeType = ({ logical_type: logical, converted_type: converted, type }: SchemaElement): boolean =>
  type === 'INT96' || /^(TIMESTAMP|DATE)/.test(logical?.type ?? converted ?? '');

/** With no zone, so that --timezone applies unless the column says that it is in UTC. */
const localText = (us: number): string => formatTime(us).slice(0, -1);

const parsers = {
  timestampFromMilliseconds: (ms: bigint) => localText(Number(ms) * MILLISECOND),
  timestampFromMicroseconds: (us: bigint) => localText(Number(us)),
  timestampFromNanoseconds: (ns: bigint) => localText(Number(ns / 1000n)),
  dateFromDays: (days: number) => localText(days * DAY),
};

export async function openParquet(input: Input): Promise<ParquetText> {
  const byteLength = input.stats?.size ?? 0;
  const slice = async (start: number, end = byteLength): Promise<ArrayBuffer> =>
    new Uint8Array(await input.read(start, end - start)).buffer;
  const file = { byteLength, slice };
  const metadata = await parquetMetadataAsync(file).catch(damaged);
  const columns = metadata.schema.slice(1);
  const inUtc = columns.flatMap(({ name, logical_type: logical }) =>
    logical?.type === 'TIMESTAMP' && logical.isAdjustedToUTC ? name : [],
  );
  const timeField = (columns.find(({ name }) => isTimeName(name)) ?? columns.find(isTimeType))?.name;

  async function* text(): Chunks {
    let rowStart = 0;
    for (const group of metadata.row_groups) {
      const rowEnd = rowStart + Number(group.num_rows);
      const rows: Record<string, unknown>[] = await parquetReadObjects({
        file,
        metadata,
        compressors,
        parsers,
        rowStart,
        rowEnd,
      }).catch(damaged);
      for (const row of rows) for (const name of inUtc) if (typeof row[name] === 'string') row[name] += 'Z';
      for (let from = 0; from < rows.length; from += CHUNK_ROWS)
        yield Buffer.from(
          rows
            .slice(from, from + CHUNK_ROWS)
            .map((row) => `${jsonOf(row)}\n`)
            .join(''),
        );
      rowStart = rowEnd;
      input.readBytes = (byteLength * rowEnd) / Number(metadata.num_rows);
    }
  }
  return { timeField, text };
}

/** Integers keep all their digits, so that the decoder can warn of rounding. NaN is no value. */
function jsonOf(value: unknown): string {
  if (typeof value === 'bigint') return String(value);
  if (Object.is(value, -0)) return '-0';
  if (value instanceof Uint8Array) return `"${bufferOf(value).toString('hex')}"`;
  if (Array.isArray(value)) return `[${value.map(jsonOf).join()}]`;
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null';
  return `{${Object.entries(value)
    .map(([key, member]) => `${JSON.stringify(key)}:${jsonOf(member)}`)
    .join()}}`;
}

function damaged(error: unknown): never {
  throw new VarveError('bad_request', `cannot be read as Parquet: ${messageOf(error)}`);
}
