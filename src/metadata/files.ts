/** Metadata from CSV and JSON files. No error shows the path, since whoever sends a query sees it. */
import { isUtf8 } from 'node:buffer';
import { open } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { CellReader } from '../formats/csv/cells.js';
import { columnNameOf } from '../formats/csv/names.js';
import { isAbsentText } from '../formats/csv/numbers.js';
import { findHead, skipLines } from '../formats/csv/sample.js';
import { Malformed, Scanner } from '../formats/scanner.js';
import { isWindows1252, toScannable } from '../formats/text-encoding.js';
import { VarveError, errorAt, grouped, messageOf, quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { ValueType } from '../model/schema.js';
import type { MetadataRows } from '../tql/services.js';
import { flattenJson } from '../tql/stages/extractors.js';

/** Rows read between two pauses. */
const STEP = 512;

const malformed = (cause: string): VarveError => new VarveError('bad_record', cause);

async function readText(path: string): Promise<{ text: string; warning?: string }> {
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
  const text = toScannable(bytes, true);
  if (!isUtf8(text)) throw malformed('its file is not valid UTF-8; save it as UTF-8');
  const warning = isWindows1252(bytes) ? 'its file is not UTF-8, and was read as Windows-1252' : undefined;
  return { text: new TextDecoder().decode(text), warning };
}

export async function readCsv(path: string): Promise<MetadataRows> {
  const { text, warning } = await readText(path);
  const scanner = new Scanner(toScannable(Buffer.from(text)));
  const { delimiter, header, skippedLines } = findHead(scanner.bytes);
  if (!header)
    throw malformed(`its file ${text.trim() ? 'has no' : 'is empty; it needs a'} header with the names of the columns`);
  // Spreadsheets leave empty cells after the last column.
  const names = checkedNames(header.cells.slice(0, header.cells.findLastIndex(Boolean) + 1).map(columnNameOf));
  const reader = new CellReader(scanner, delimiter);
  const cells: (string | null)[][] = [];
  for (skipLines(scanner, skippedLines); scanner.at < scanner.end;) {
    try {
      reader.read();
    } catch (error) {
      throw error instanceof Malformed ? errorAt('bad_record', scanner.locate(error.offset), error.message) : error;
    }
    const row = Array.from({ length: reader.count }, (_, cell) => reader.text(cell));
    if (reader.isBlank) continue;
    if (row.length < names.length || row.slice(names.length).some(Boolean))
      throw malformed(`line ${scanner.recordLine} has ${row.length} cells, and the header has ${names.length}`);
    if (cells.push(names.map((_, place) => (isAbsentText(row[place]) ? null : row[place]))) % STEP === 0)
      await nextTurn();
  }
  return {
    columns: names.map((name) => ({ name, type: null })),
    cells,
    decimal: delimiter === ';' ? ',' : '.',
    warning,
  };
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
  const { text, warning } = await readText(path);
  const types = new Map<string, ValueType | null>();
  const records: Map<string, string>[] = [];
  for (const [place, value] of recordsIn(text)) {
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
    if (records.length % STEP === 0) await nextTurn();
  }
  if (records.length === 0) throw malformed('its file has no objects');
  const names = checkedNames([...types.keys()]);
  return {
    columns: names.map((name) => ({ name, type: types.get(name) ?? null })),
    cells: records.map((record) => names.map((name) => record.get(name) ?? null)),
    warning,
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
