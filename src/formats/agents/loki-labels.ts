/** A stream's labels as Loki's protobuf spells them: `{app="web", level="info"}`, quoted as Go quotes. */
import { grouped, quoted } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { malformed } from './records.js';

const QUOTED = String.raw`"([^"\\]*(?:\\.[^"\\]*)*)"`;
const LABEL = new RegExp(String.raw`\s*(?:([^\s=,"]+)|${QUOTED})\s*=\s*${QUOTED}\s*(?:,\s*|$)`, 'y');
/** `\x` beyond ASCII stands for a byte that is not UTF-8, and stays as it is spelled. */
const ESCAPE = /\\(?:x([0-7][\da-f])|u([\da-f]{4})|U(00(?:0[\da-f]|10)[\da-f]{4})|([abfnrtv"\\]))/g;
const LETTERS: Readonly<Record<string, string>> = { a: '\x07', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };

const unquoted = (text: string): string =>
  text.replace(ESCAPE, (_, x?: string, u?: string, long?: string, letter?: string) =>
    letter ? (LETTERS[letter] ?? letter) : String.fromCodePoint(parseInt(x ?? u ?? long ?? '', 16)),
  );

export function parseLabels(text: string): [string, string][] {
  if (text.length > LIMITS.stringBytes)
    throw malformed(`its stream's labels are longer than ${grouped(LIMITS.stringBytes)} bytes`);
  const unreadable = (): Error => malformed(`its stream's labels, ${quoted(text)}, are not like {name="value"}`);
  const list = /^\s*\{(.*)\}\s*$/s.exec(text)?.[1].trim();
  if (list === undefined) throw unreadable();
  const labels: [string, string][] = [];
  for (LABEL.lastIndex = 0; LABEL.lastIndex < list.length;) {
    const match = LABEL.exec(list);
    if (!match) throw unreadable();
    labels.push([match[1] || unquoted(match[2]), unquoted(match[3])]);
  }
  return labels;
}
