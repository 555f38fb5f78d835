import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, renameSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from './paths.js';

/** A Java class path with the dependencies of a pom, which are fetched the first time. */
export function classPathOf(pom, properties = {}) {
  const defined = Object.entries(properties).map(([name, value]) => `-D${name}=${value}`);
  const hash = createHash('sha256').update(readFileSync(pom)).update(defined.join()).digest('hex');
  const folder = join(CACHE, `jars-${hash.slice(0, 8)}`);
  if (!existsSync(folder)) {
    const partial = `${folder}.${process.pid}`;
    const goal = ['dependency:copy-dependencies', `-DoutputDirectory=${partial}`];
    execFileSync('mvn', ['--batch-mode', '--quiet', '--file', pom, ...defined, ...goal], { stdio: ['ignore', 2, 2] });
    renameSync(partial, folder);
  }
  return join(folder, '*');
}
