/** The way into kernels/tokens.ts, which lists the tokens. A token is known only by its 32-bit fingerprint, never 0. */
import { extremes } from '../codec/arrays.js';
import { copyBytes, toUtf8 } from '../codec/bytes.js';
import { cellEnd, cellLength, cellStart, cellText } from '../codec/cells.js';
import { TOKENS_IMAGE } from '../codec/kernel-images.js';
import { loadKernel } from '../codec/kernel.js';

/** A colour code. A word starts after one, although the code ends in a letter. */
export const COLOUR_CODE = '\\u001b\\[[0-9;]{0,40}m';
const COLOUR_CODES = new RegExp(COLOUR_CODE, 'g');

/** What is known to lie beyond an end of a needle: anything, no letter or digit, or nothing. */
const EDGES = { open: 0, word: 1, value: 2 } as const;
export type Edge = keyof typeof EDGES;

const WINDOW_BYTES = 16 * 1024;

interface TokensKernel {
  readonly memory: ArrayBuffer;
  readonly TEXT: number;
  readonly TEXT_BYTES: number;
  outputStart(): number;
  takeOutput(): number;
  forget(): void;
  prepare(length: number): void;
  isPlain(from: number, length: number): number;
  tokenize(from: number, length: number, leftEdge: number, rightEdge: number): void;
}

let loaded: { kernel: TokensKernel; text: Uint8Array; output: Int32Array } | undefined;

function load(): NonNullable<typeof loaded> {
  const kernel = loadKernel<TokensKernel>(TOKENS_IMAGE);
  const text = new Uint8Array(kernel.memory, kernel.TEXT, kernel.TEXT_BYTES);
  return (loaded = { kernel, text, output: new Int32Array(kernel.memory, kernel.outputStart()) });
}

/**
 * Lower case, with each character treated alike wherever it stands, so that a substring stays one. JavaScript alone
 * would lower a sigma by its place in the word; and patterns that ignore case take the long s for an s.
 */
export function foldCase(text: string): string {
  const lowered = text.toLowerCase();
  // Looking is free in a string of single bytes, and replacing is not.
  return lowered.includes('ς') || lowered.includes('ſ') ? lowered.replaceAll('ς', 'σ').replaceAll('ſ', 's') : lowered;
}

/** Gives `take` the tokens of the values that `cells` point to, most of them only once. Its argument does not last. */
export function tokenizeValues(cells: Float64Array, heap: Uint8Array, take: (fingerprints: Int32Array) => void): void {
  const { kernel, text, output } = loaded ?? load();
  const flush = (): void => take(output.subarray(0, kernel.takeOutput()));
  const unusual: number[] = [];
  // The kernel holds a window on the heap, in which the values mostly lie in order.
  let [windowStart, windowEnd] = [0, 0];
  const heapEnd = cellEnd(extremes(cells).max);
  kernel.forget();
  for (let row = 0; row < cells.length; row++) {
    const [start, length] = [cellStart(cells[row]), cellLength(cells[row])];
    if (row > 0 && cells[row] === cells[row - 1]) continue;
    if (start < windowStart || start + length > windowEnd) {
      flush();
      [windowStart, windowEnd] = [start, Math.min(heapEnd, start + Math.max(length, WINDOW_BYTES))];
      copyBytes(heap.subarray(windowStart, windowEnd), text, 0);
      kernel.prepare(windowEnd - windowStart);
    }
    if (kernel.isPlain(start - windowStart, length))
      kernel.tokenize(start - windowStart, length, EDGES.value, EDGES.value);
    else unusual.push(cells[row]);
  }
  flush();
  for (const cell of unusual) {
    const folded = foldCase(cellText(heap, cell));
    for (const variant of new Set([folded, folded.replace(COLOUR_CODES, ' ')])) {
      const bytes = toUtf8(variant);
      text.set(bytes);
      kernel.prepare(bytes.length);
      kernel.tokenize(0, bytes.length, EDGES.value, EDGES.value);
      flush();
    }
  }
}

/** Tokens that every value has which holds `needle`, in any case, between such edges. Whole words come early. */
export function needleTokens(needle: string, left: Edge, right: Edge): number[] {
  const { kernel, text, output } = loaded ?? load();
  const bytes = toUtf8(foldCase(needle));
  // Half of a surrogate pair can be found in a string, and has no bytes of its own.
  if (/\p{Cs}/u.test(needle) || bytes.length > text.length) return [];
  // A word's edge may be a colour code, and the words after those are indexed only with all the codes blanked out.
  const edge = (given: Edge): number => EDGES[given === 'word' && needle.includes('\u001b') ? 'open' : given];
  kernel.forget();
  text.set(bytes);
  kernel.prepare(bytes.length);
  kernel.tokenize(0, bytes.length, edge(left), edge(right));
  return [...output.subarray(0, kernel.takeOutput())];
}

/** The token that stands for a whole number in one field. */
export function integerToken(field: number, value: number): number {
  const high = Math.floor(value / 2 ** 32);
  return scramble(scramble(value | 0, high | 0), field) || 1;
}

/** A different permutation of the 32-bit numbers for each seed. It is part of the format. */
export function scramble(fingerprint: number, seed: number): number {
  let mixed = (fingerprint + Math.imul(seed + 1, 0x9e3779b9)) | 0;
  mixed = Math.imul(mixed ^ (mixed >>> 16), 0x85ebca6b);
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35);
  return (mixed ^ (mixed >>> 16)) >>> 0;
}
