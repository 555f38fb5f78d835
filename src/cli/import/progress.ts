import { counted, withoutControls } from '../terminal.js';
import { labelOfFile } from './files.js';
import type { Input } from './input.js';

const BAR_WIDTH = 24;

/** One line on a terminal, written over itself. Elsewhere there is none. */
export function showProgress({ file, stats, readBytes }: Input, rows: number): void {
  if (!process.stderr.isTTY) return;
  const share = stats?.size ? Math.min(1, readBytes / stats.size) : null;
  const bar =
    share === null
      ? ''
      : `[${'#'.repeat(Math.round(share * BAR_WIDTH)).padEnd(BAR_WIDTH)}] ${Math.floor(100 * share)}% `;
  const line = `${bar}${counted(rows, 'row')} of ${withoutControls(labelOfFile(file))}`;
  process.stderr.write(`\r\x1b[K${line.slice(0, (process.stderr.columns || 80) - 1)}\r`);
}

export function clearProgress(): void {
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
}
