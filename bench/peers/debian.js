import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from '../../test/support/paths.js';

/** The path of a program from a Debian package, which is unpacked into the cache: nothing is installed or started. */
export function debianProgram(name, program) {
  const folder = join(CACHE, name);
  const path = join(folder, 'usr/bin', program);
  if (existsSync(path)) return path;
  mkdirSync(folder, { recursive: true });
  const run = (command, ...args) => execFileSync(command, args, { cwd: folder, stdio: ['ignore', 2, 2] });
  try {
    run('apt-get', 'download', name);
  } catch (cause) {
    throw new Error(`cannot download ${name}; run "apt-get update", or put the program at ${path}`, { cause });
  }
  run(
    'dpkg',
    '-x',
    readdirSync(folder).find((file) => file.endsWith('.deb')),
    '.',
  );
  return path;
}

/** Debian's builds do not always know their own version, so it is read from the package's name. */
export const debianVersion = (name) => /_([\d.]+\d)[^ ]*\.deb/.exec(readdirSync(join(CACHE, name)).join(' '))?.[1];
