import { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync, appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { CACHE } from '../../test/support/paths.js';

const BODY_BYTES = 2_000_000;

/** A workload as one file of lines, generated the first time it is wanted. */
export function workloadFile(name, lines) {
  const path = join(CACHE, 'workloads', name);
  if (existsSync(path)) return path;
  console.error(`generating ${name}…`);
  mkdirSync(join(CACHE, 'workloads'), { recursive: true });
  writeFileSync(`${path}.part`, '');
  let text = '';
  for (const line of lines) {
    text += `${line}\n`;
    if (text.length < BODY_BYTES) continue;
    appendFileSync(`${path}.part`, text);
    text = '';
  }
  appendFileSync(`${path}.part`, text);
  renameSync(`${path}.part`, path);
  return path;
}

/** The file in HTTP bodies of 2 MB that end with a line. */
export function bodiesOf(path) {
  const bytes = readFileSync(path);
  const bodies = [];
  for (let start = 0, end; start < bytes.length; start = end) {
    end = bytes.lastIndexOf(0x0a, start + BODY_BYTES) + 1;
    bodies.push(bytes.subarray(start, end));
  }
  return bodies;
}
