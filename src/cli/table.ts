import type { QueryResult, Value } from '../tql/result.js';
import { counted, withoutControls } from './terminal.js';

const cellOf = (value: Value): string => (typeof value === 'string' ? withoutControls(value) : JSON.stringify(value));

/** Aligned columns for people to read, numbers to the right. */
export function* renderTable({ columns, rows }: QueryResult): Generator<string> {
  if (columns.length === 0) {
    yield 'ok\n';
    return;
  }
  const header = columns.map(({ name }) => withoutControls(name));
  const widths = header.map((name, place) =>
    rows.reduce((width, row) => Math.max(width, cellOf(row[place]).length), name.length),
  );
  const lineOf = (cells: string[]): string => {
    const padded = cells.map((cell, place) =>
      columns[place].type === 'number' ? cell.padStart(widths[place]) : cell.padEnd(widths[place]),
    );
    return `${padded.join('  ').trimEnd()}\n`;
  };
  yield lineOf(header) + lineOf(widths.map((width) => '-'.repeat(width)));
  for (let from = 0; from < rows.length; from += 1024) {
    yield rows
      .slice(from, from + 1024)
      .map((row) => lineOf(row.map(cellOf)))
      .join('');
  }
}

export const summaryOf = ({ rows, stats }: QueryResult): string =>
  `${counted(rows.length, 'row')} in ${stats.elapsedMs.toFixed(1)} ms`;
