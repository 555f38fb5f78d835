import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from './paths.js';

/** A Java class path with the dependencies of a pom, which are fetched the first time. */
export function classPathOf(pom) {
  const folder = join(CACHE, `jars-${createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 8)}`);
  if (!existsSync(folder)) {
    const partial = `${folder}.${process.pid}`;
    const args = [
      '--batch-mode',
      '--quiet',
      '--file',
      pom,
      'dependency:copy-dependencies',
      `-DoutputDirectory=${partial}`,
    ];
    execFileSync('mvn', args, { stdio: ['ignore', 2, 2] });
    renameSync(partial, folder);
  }
  return join(folder, '*');
}
