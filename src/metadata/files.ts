/** Metadata from CSV and JSON files. No error shows the path, since whoever sends a query sees it. */
import { parse as parseCsv } from 'csv-parse';
import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { DELIMITERS } from '../formats/csv/sample.js';
import { detectEncoding, fromWindows1252 } from '../formats/text-encoding.js';
import { VarveError, grouped, messageOf, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { ValueType } from '../model/schema.js';
import type { MetadataRows } from '../tql/services.js';
import { flattenJson } from '../tql/stages/extractors.js';

/** Characters parsed between two pauses. */
const PIECE_LENGTH = 16_384;

const malformed = (cause: string): VarveError => new VarveError('bad_record', cause);

async function readText(path: string): Promise<string> {
  let bytes: Uint8Array | null;
  try {
    const file = await open(path);
    bytes = await file
      .stat()
      .then(({ size }) => (size > LIMITS.metadataBytes ? null : file.readFile()))
      .finally(() => file.close());
  } catch (error) {
    throw new VarveError('unreachable', `its file cannot be read (${(error as NodeJS.ErrnoException).code})`);
  }
  if (!bytes) throw new VarveError('too_large', `its file is larger than ${LIMITS.metadataBytes / 2 ** 20} MB`);
  const encoding = detectEncoding(bytes);
  if (encoding !== 'utf-8' || isUtf8(bytes)) return new TextDecoder(encoding).decode(bytes);
  return fromWindows1252(bytes);
}

export async function readCsv(path: string): Promise<MetadataRows> {
  const text = (await readText(path)).replace(/\r\n?/g, '\n');
  const header = /^.*[^\s,;|].*$/m.exec(text)?.[0].replace(/"[^"]*"/g, '') ?? '';
  const delimiter = DELIMITERS.reduce((best, one) =>
    header.split(one).length > header.split(best).length ? one : best,
  );
  const parser = parseCsv({
    delimiter,
    trim: true,
    skip_empty_lines: true,
    skip_records_with_empty_values: true,
    relax_column_count: true,
    info: true,
  });
  let names: string[] | undefined;
  const cells: (string | null)[][] = [];
  try {
    for await (const { record, info } of Readable.from(piecesOf(text)).pipe(parser) as AsyncIterable<{
      record: string[];
      info: { lines: number };
    }>) {
      // Spreadsheets leave empty cells after the last column.
      while (record.at(-1) === '' && record.length > (names?.length ?? 0)) record.pop();
      if (names && record.length !== names.length)
        throw malformed(`line ${info.lines} has ${record.length} cells, and the header has ${names.length}`);
      if (names) cells.push(record.map((cell) => cell || null));
      names ??= checkedNames(record);
    }
  } catch (error) {
    throw error instanceof VarveError ? error : malformed(messageOf(error).slice(0, 200));
  }
  if (!names) throw malformed('its file is empty; it needs a header with the names of the columns');
  return { columns: names.map((name) => ({ name, type: null })), cells, hasDecimalCommas: delimiter === ';' };
}

async function* piecesOf(text: string): AsyncGenerator<Uint8Array> {
  const bytes = Buffer.from(text);
  for (let from = 0; from < bytes.length; from += PIECE_LENGTH)
    yield nextTurn(bytes.subarray(from, from + PIECE_LENGTH));
}

function checkedNames(names: string[]): string[] {
  if (names.length > LIMITS.fieldsPerTable)
    throw malformed(`it has more than ${grouped(LIMITS.fieldsPerTable)} columns`);
  const twice = names.find((name, place) => names.indexOf(name) < place);
  if (twice === undefined) return names;
  throw malformed(`its header has ${quoted(twice)} twice`);
}

/** An array of objects, or one object on each line. Nested keys are joined with dots. */
export async function readJson(path: string): Promise<MetadataRows> {
  const types = new Map<string, ValueType | null>();
  const records: Map<string, string>[] = [];
  for (const [place, value] of recordsIn((await readText(path)).replace(/\r\n?/g, '\n'))) {
    if (typeof value !== 'object' || value === null || Array.isArray(value))
      throw malformed(`${place} is not an object`);
    const record = new Map<string, string>();
    for (const [name, member] of flattenJson(value)) {
      if (Number.isInteger(member) && !Number.isSafeInteger(member))
        throw malformed(`${place}: ${quoted(name)} has too many digits for a number; put it in quotes`);
      const [known, type] = [types.get(name) ?? null, member === null ? null : (typeof member as ValueType)];
      types.set(name, known && type && known !== type ? 'string' : (known ?? type));
      if (member !== null) record.set(name, String(member));
    }
    if (records.push(record) * types.size > LIMITS.metadataBytes)
      throw malformed('its objects have too many different keys');
    if (records.length % 1024 === 0) await nextTurn();
  }
  if (records.length === 0) throw malformed('its file has no objects');
  const names = checkedNames([...types.keys()]);
  return {
    columns: names.map((name) => ({ name, type: types.get(name) ?? null })),
    cells: records.map((record) => names.map((name) => record.get(name) ?? null)),
  };
}

function* recordsIn(text: string): Generator<[place: string, value: unknown]> {
  function parsed(json: string, place: string): unknown {
    try {
      return JSON.parse(json);
    } catch (error) {
      const position = Number(/position (\d+)/.exec(messageOf(error))?.[1] ?? NaN);
      const line = json === text && position >= 0 ? `line ${text.slice(0, position).split('\n').length}` : place;
      throw malformed(`${line} is not JSON: ${messageOf(error).slice(0, 200)}`);
    }
  }
  if (text.trimStart().startsWith('[')) {
    for (const [index, value] of (parsed(text, 'the file') as unknown[]).entries()) yield [`item ${index + 1}`, value];
    return;
  }
  for (const [index, line] of text.split('\n').entries())
    if (line.trim() !== '') yield [`line ${index + 1}`, parsed(line, `line ${index + 1}`)];
}
