/** A message that wraps its records, as in {"host": "a", "readings": [{"v": 1}, {"v": 2}]}. */
import { quoted } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Key, KeyReader } from './json-keys.js';
import { CLOSE_BRACE, CLOSE_BRACKET, enter, hasMore, OPEN_BRACE, OPEN_BRACKET } from './json-syntax.js';
import { peek, skipColon, skipValue } from './json-syntax.js';
import { Malformed, QUOTE, type Scanner } from './scanner.js';

export interface Envelope {
  /** The value that holds the records. */
  readonly start: number;
  readonly end: number;
  /** Where each of them starts. */
  readonly records: readonly number[];
}

/** Checks the object that the scanner is on, and steps over it. */
export function openEnvelope(scanner: Scanner, keys: KeyReader, path: string, depth: number): Envelope {
  const outerStart = scanner.at;
  let found: Envelope | undefined;

  function search(parent: Key, level: number): void {
    for (let more = enter(scanner, CLOSE_BRACE, level); more; more = hasMore(scanner, CLOSE_BRACE)) {
      if (peek(scanner) !== QUOTE) throw scanner.expected('a key in double quotes');
      const key = keys.read(parent);
      skipColon(scanner);
      if (key.spelled === path) {
        if (found) throw new Malformed(`${quoted(path)} is given twice`, scanner.at);
        found = listRecords(scanner, path, level + 1);
      } else if (peek(scanner) === OPEN_BRACE && path.startsWith(`${key.spelled}.`)) search(key, level + 1);
      else skipValue(scanner, level + 1);
    }
  }

  search(keys.root, depth);
  if (!found) throw new Malformed(`the message has no ${quoted(path)}`, outerStart);
  const outerBytes = scanner.at - outerStart;
  if ((outerBytes - (found.end - found.start)) * found.records.length > LIMITS.expansion * outerBytes) {
    const cause = `giving each record the keys around ${quoted(path)} would make the message over ${LIMITS.expansion} times as large`;
    throw new Malformed(cause, outerStart);
  }
  return found;
}

function listRecords(scanner: Scanner, path: string, depth: number): Envelope {
  const first = peek(scanner);
  const start = scanner.at;
  const records: number[] = [];
  const take = (): void => {
    if (peek(scanner) !== OPEN_BRACE) throw scanner.expected(`an object in ${quoted(path)}`);
    records.push(scanner.at);
    skipValue(scanner, depth + 1);
  };
  if (first === OPEN_BRACKET) {
    for (let more = enter(scanner, CLOSE_BRACKET, depth); more; more = hasMore(scanner, CLOSE_BRACKET)) take();
  } else if (first === 0x6e) skipValue(scanner, depth);
  else take();
  return { start, end: scanner.at, records };
}
