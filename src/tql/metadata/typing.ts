import { NUMBER_TEXT } from '../../formats/log-fields.js';
import { ALL_TIME } from '../../model/time.js';
import { type Evaluation, finite } from '../expression/compiled.js';
import type { Value } from '../result.js';
import type { MetadataRows } from '../services.js';
import {} from '../stages/parse.js';
import { type Piped, type PipedColumn, makeRows } from '../stages/piped.js';

/** Cells become values. The keys stay as they were written. */
export async function typedRows(read: MetadataRows, keys: readonly string[], context: Evaluation): Promise<Piped> {
  const { cells, hasDecimalCommas } = read;
  const asNumberText = (cell: string): string => (hasDecimalCommas ? cell.replace(',', '.') : cell);
  const columns: PipedColumn[] = [];
  for (const [place, { name, type }] of read.columns.entries()) {
    const given = cells.flatMap((row) => row[place] ?? []);
    const allFit = (pattern: RegExp): boolean =>
      given.length > 0 && given.every((cell) => pattern.test(asNumberText(cell)));
    const found = keys.includes(name)
      ? 'string'
      : (type ?? (allFit(NUMBER_TEXT) ? 'number' : allFit(/^(true|false)$/i) ? 'boolean' : 'string'));
    columns.push({ name, type: found });
    await context.pace();
  }
  const valueOf = (cell: string | null, place: number): Value => {
    if (cell === null || columns[place].type === 'string') return cell;
    return columns[place].type === 'number' ? finite(Number(asNumberText(cell))) : /^t/i.test(cell);
  };
  const rows = await makeRows(cells.length, context, (row) => cells[row].map(valueOf));
  return { columns, rows, isKeyed: false, framing: null, span: { ...ALL_TIME, at: NaN } };
}
