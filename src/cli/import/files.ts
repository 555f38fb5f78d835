import { stat } from 'node:fs/promises';
import { basename } from 'node:path';
import type { Format } from '../../formats/options.js';
import { VarveError } from '../../model/errors.js';
import { UsageError } from '../terminal.js';

export const STANDARD_INPUT = '-';

/** Files, those in folders and those that patterns match. Hidden ones are left out, unless they are named. */
export async function expandFiles(given: readonly string[]): Promise<string[]> {
  const files: string[] = [];
  for (const path of given) {
    const found = path === STANDARD_INPUT ? null : await stat(path).catch(() => null);
    const isPattern = !found && /[*?[{]/.test(path);
    if (!found?.isDirectory() && !isPattern) files.push(path);
    if (!found?.isDirectory() && !isPattern) continue;
    const { escapePath, glob } = await import('tinyglobby');
    const matched = await glob(isPattern ? path : `${escapePath(path.replace(/\/+$/, ''))}/**`, {
      absolute: path.startsWith('/'),
    });
    if (matched.length === 0)
      throw new VarveError('not_found', `${path}: there is no file ${isPattern ? 'like that' : 'in it'}`);
    files.push(...matched.sort((a, b) => a.localeCompare(b, 'en', { numeric: true })));
  }
  return files;
}

export const labelOfFile = (file: string): string => (file === STANDARD_INPUT ? 'standard input' : file);

/** Without the ending of its compression. */
export const plainName = (file: string): string => basename(file).replace(/\.(gz|zst|zstd)$/i, '');

export function formatOfName(file: string): Format | undefined {
  const ending = /\.([a-z]+)$/.exec(plainName(file).toLowerCase())?.[1] ?? '';
  return ['lp', 'line'].includes(ending)
    ? 'lp'
    : ['csv', 'tsv'].includes(ending)
      ? 'csv'
      : ending === 'prom'
        ? 'prom'
        : undefined;
}

export const isLogName = (file: string): boolean => /\.log(\.\d+)?$/i.test(plainName(file));

export function tableNamedAfter(file: string): string {
  if (file === STANDARD_INPUT) throw new UsageError('JSON or CSV from standard input needs --table');
  return plainName(file).replace(/(?<=.)\.[a-z]+$/i, '');
}
