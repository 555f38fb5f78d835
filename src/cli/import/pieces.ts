/** Cuts a text into pieces that end where a record does. */
import { CLOSE_BRACE, CLOSE_BRACKET, OPEN_BRACE, OPEN_BRACKET } from '../../formats/json-syntax.js';
import { lastLineEnd } from '../../formats/prometheus.js';
import { BACKSLASH, COMMA, NEWLINE, QUOTE } from '../../formats/scanner.js';
import { VarveError, grouped } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Chunks } from './input.js';

/** A file up to this size is one write, and so all or nothing. */
const PIECE_BYTES = 8 * 1024 * 1024;

export interface Piece {
  /** As they stand in the text. */
  readonly bytes: Buffer;
  readonly isLast: boolean;
}

/** `keepsPartLine` says, at the end, whether an unfinished last line is yet to be finished, and so left for another time. */
export async function* cutPieces(
  chunks: Chunks,
  endOf: (bytes: Buffer, isQuiet: boolean) => number,
  keepsPartLine: () => boolean,
): AsyncGenerator<Piece, void> {
  let waiting: Buffer[] = [];
  let length = 0;
  let cutAt = PIECE_BYTES;
  let idleRounds = 0;
  for await (const chunk of chunks) {
    idleRounds = chunk.length === 0 ? idleRounds + 1 : 0;
    if (chunk.length > 0) waiting.push(chunk);
    if ((length += chunk.length) <= cutAt && (idleRounds === 0 || idleRounds > 2 || length === 0)) continue;
    const text = Buffer.concat(waiting);
    const end = endOf(text, idleRounds === 2);
    if (end === 0 && length > LIMITS.bodyBytes)
      throw new VarveError('too_large', `no record ends within ${grouped(LIMITS.bodyBytes)} bytes`);
    if (end > 0) yield { bytes: text.subarray(0, end), isLast: false };
    waiting = [text.subarray(end)];
    length -= end;
    cutAt = length + PIECE_BYTES;
  }
  const text = Buffer.concat(waiting);
  yield { bytes: keepsPartLine() ? text.subarray(0, lastLineEnd(text)) : text, isLast: true };
}

/** For a JSON array, or the rest of one from a comma on: the place of the last comma between its items, or 0. */
export function lastItemEnd(bytes: Buffer): number {
  let end = 0;
  for (let at = 0, depth = bytes[0] === COMMA ? 1 : 0; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE)
      for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) at += bytes[at] === BACKSLASH ? 1 : 0;
    else if (byte === OPEN_BRACE || byte === OPEN_BRACKET) depth++;
    else if (byte === CLOSE_BRACE || byte === CLOSE_BRACKET) depth--;
    else if (byte === COMMA && depth === 1) end = at;
  }
  return end;
}

/** A piece of a JSON array as an array of its own. */
export const asArray = ({ bytes, isLast }: Piece): Buffer =>
  Buffer.concat([
    bytes[0] === COMMA ? Buffer.from('[') : bytes.subarray(0, 1),
    bytes.subarray(1),
    Buffer.from(isLast ? '' : ']'),
  ]);

export function countLines(bytes: Buffer): number {
  let lines = 0;
  for (let at = -1; (at = bytes.indexOf(NEWLINE, at + 1)) >= 0;) lines++;
  return lines;
}
