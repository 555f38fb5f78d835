import { NEWLINE } from './scanner.js';

export type TextEncoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** By the byte-order mark or, since records start with ASCII, by where the first character has its zero byte. */
export function detectEncoding([first, second]: Uint8Array): TextEncoding {
  if ((first === 0xff && second === 0xfe) || (first > 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second > 0)) return 'utf-16be';
  return 'utf-8';
}

export const hasByteOrderMark = (bytes: Uint8Array, at = 0): boolean =>
  bytes[at] === 0xef && bytes[at + 1] === 0xbb && bytes[at + 2] === 0xbf;

/** UTF-8 that ends in a newline, as the scanner needs it. */
export function toScannable(body: Uint8Array): Uint8Array {
  const encoding = detectEncoding(body);
  const text = encoding === 'utf-8' ? body : Buffer.from(new TextDecoder(encoding).decode(body));
  const ended = text.at(-1) === NEWLINE ? text : Buffer.concat([text, Buffer.of(NEWLINE)]);
  // A plain Uint8Array keeps the decoders' loops monomorphic.
  return new Uint8Array(ended.buffer, ended.byteOffset, ended.length);
}
