import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from '../test/support/paths.js';

const rows = [];
/** Of the peers that have run, by name. */
export const versions = new Map();

/** One line of the final table. `isMet` is left out where there is no target. */
export function report(measure, { varve, peer = '', ratio = '', target = '', isMet }) {
  rows.push([measure, varve, peer, ratio, isMet === undefined ? target : `${target}: ${isMet ? 'met' : 'MISSED'}`]);
  console.error(rows.at(-1).filter(Boolean).join(' | '));
}

export function printReport() {
  const table = [['Measure', 'Varve', 'Peer', 'Ratio', 'Target'], Array(5).fill('---'), ...rows];
  console.log(table.map((cells) => `| ${cells.join(' | ')} |`).join('\n'));
}

export const times = (ratio) => `${ratio >= 100 ? Math.round(ratio).toLocaleString('en-US') : ratio.toFixed(1)}x`;
export const megabytes = (bytes) => `${(bytes / 1e6).toFixed(1)} MB`;
export const seconds = (count) => `${count.toFixed(1)} s`;
export const percent = (share) => `${Number((100 * share).toPrecision(3))}%`;
export const milliseconds = (ms) => `${Number(ms.toPrecision(3))} ms`;

/** On the checkout's own disk, since the system's temporary folder may be memory, where fsync is free. */
export async function inScratchFolder(use) {
  mkdirSync(CACHE, { recursive: true });
  const folder = mkdtempSync(join(CACHE, 'bench-'));
  try {
    return await use(folder);
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

export const atLeast = (ratio, target, format = times) => ({
  ratio: format(ratio),
  target: format(target),
  isMet: ratio >= target,
});

export const atMost = (figure, target, format) => ({ target: `at most ${format(target)}`, isMet: figure <= target });
