/** Finds a CSV text's delimiter and header, from its first rows. */
import { firstOf, groupBy } from '../../codec/arrays.js';
import { UTC } from '../../model/zone.js';
import { Malformed, NEWLINE, Scanner } from '../scanner.js';
import { hasByteOrderMark } from '../text-encoding.js';
import { timeReadings } from '../time-spellings.js';
import { CellReader } from './cells.js';
import { isTimeName } from './names.js';
import { marksOf } from './numbers.js';

export const DELIMITERS = [',', ';', '\t', '|'];
/** A title may be this many rows long. */
const LEADING_ROWS = 40;

export interface SampledRow {
  readonly cells: readonly string[];
  readonly line: number;
  /** The first line after it. */
  readonly nextLine: number;
}

export interface Head {
  readonly delimiter: string;
  /** Null if the first row is data. */
  readonly header: SampledRow | null;
  readonly width: number;
  /** The lines before the data. */
  readonly skippedLines: number;
}

/** The rows that are not blank, after some lines. One that is malformed is left for the decoder to refuse. */
export function* rowsOf(bytes: Uint8Array, delimiter: string, skippedLines = 0): Generator<SampledRow, void> {
  const scanner = new Scanner(bytes);
  const reader = new CellReader(scanner, delimiter);
  scanner.reset(hasByteOrderMark(bytes) ? 3 : 0, bytes.length);
  skipLines(scanner, skippedLines);
  while (scanner.at < scanner.end) {
    try {
      reader.read();
      if (!reader.isBlank)
        yield {
          cells: Array.from({ length: reader.count }, (_, cell) => reader.text(cell)),
          line: scanner.recordLine,
          nextLine: scanner.line,
        };
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      scanner.skipLineOf(error.offset);
    }
  }
}

export function skipLines(scanner: Scanner, count: number): void {
  for (let left = count; left > 0 && scanner.at < scanner.end; left--)
    scanner.skipLines(scanner.bytes.indexOf(NEWLINE, scanner.at) + 1, 1);
}

export const isValue = (text: string): boolean => marksOf(text).length > 0 || timeReadings(text, UTC).length > 0;

export function findHead(bytes: Uint8Array, given?: string): Head {
  // Of two that part the rows equally well, the comma is more likely a decimal one.
  const tried = (given === undefined ? DELIMITERS : [given]).map((delimiter) => {
    const rows = firstOf(rowsOf(bytes, delimiter), 2 * LEADING_ROWS);
    const width = usualWidth(rows);
    const fitting = rows.filter(({ cells }) => cells.length === width);
    return {
      delimiter,
      rows,
      width,
      score: width > 1 ? fitting.length + (delimiter === ',' ? 0 : 0.5) : rows.length / 2,
    };
  });
  const { delimiter, rows, width } = tried.reduce((best, one) => (one.score > best.score ? one : best));
  const firstData = rows.findIndex(
    ({ cells }) =>
      cells.length >= width && cells.some(isValue) && (width === 1 || isFull(cells, 2)) && !cells.some(isTimeName),
  );
  const above = rows.slice(0, firstData < 0 || firstData > LEADING_ROWS ? LEADING_ROWS : firstData);
  const candidates = above.filter(
    ({ cells }) => cells.length >= width - 1 && isFull(cells, width / 2) && cells[0][0] !== '#',
  );
  const named = above.findLast(({ cells }) => cells.some(isTimeName) && isFull(cells, width / 2));
  const header = named ?? candidates.at(0) ?? null;
  return { delimiter, header, width: header?.cells.length ?? width, skippedLines: header ? header.nextLine - 1 : 0 };
}

const isFull = (cells: readonly string[], least: number): boolean => cells.filter(Boolean).length >= least;

/** Of the later rows if it is a tie, since a title comes first. */
function usualWidth(rows: readonly SampledRow[]): number {
  const byWidth = groupBy(rows.toReversed(), ({ cells }) => cells.length);
  return [...byWidth].reduce((best, one) => (one[1].length > best[1].length ? one : best), [1, []])[0];
}
