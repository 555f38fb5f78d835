/** The way into kernels/tokens.ts, which lists the tokens. A token is known only by its 32-bit fingerprint, never 0. */
import { fromUtf8, toUtf8 } from '../codec/bytes.js';
import { TOKENS_IMAGE } from '../codec/kernel-images.js';
import { loadKernel } from '../codec/kernel.js';

/** A colour code. A word starts after one, although the code ends in a letter. */
export const COLOUR_CODE = '\\u001b\\[[0-9;]{0,40}m';
const COLOUR_CODES = new RegExp(COLOUR_CODE, 'g');

/** What is known to lie beyond an end of a needle: anything, no letter or digit, or nothing. */
const EDGES = { open: 0, word: 1, value: 2 } as const;
export type Edge = keyof typeof EDGES;

interface TokensKernel {
  readonly memory: ArrayBuffer;
  readonly TEXT: number;
  readonly TEXT_BYTES: number;
  outputStart(): number;
  forget(): void;
  lowerAscii(length: number): number;
  tokenize(length: number, leftEdge: number, rightEdge: number): number;
}

let loaded: { kernel: TokensKernel; text: Uint8Array; output: Uint32Array } | undefined;

function load(): NonNullable<typeof loaded> {
  const kernel = loadKernel<TokensKernel>(TOKENS_IMAGE);
  const text = new Uint8Array(kernel.memory, kernel.TEXT, kernel.TEXT_BYTES);
  return (loaded = { kernel, text, output: new Uint32Array(kernel.memory, kernel.outputStart()) });
}

/**
 * Lower case, with each character treated alike wherever it stands, so that a substring stays one. JavaScript alone
 * would lower a sigma by its place in the word; and patterns that ignore case take the long s for an s.
 */
export const foldCase = (text: string): string =>
  text.toLowerCase().replace(/[ςſ]/g, (letter) => (letter === 'ς' ? 'σ' : 's'));

/** Starts a set of values, within which a token need be given only once. */
export function forgetTokens(): void {
  (loaded ?? load()).kernel.forget();
}

/** Gives `take` the tokens of a value, but for most of those given since `forgetTokens`. */
export function tokenizeValue(value: Uint8Array, take: (fingerprint: number) => void): void {
  const { kernel, text, output } = loaded ?? load();
  const emit = (length: number): void => {
    for (let i = 0, count = kernel.tokenize(length, EDGES.value, EDGES.value); i < count; i++) take(output[i]);
  };
  text.set(value);
  if (kernel.lowerAscii(value.length)) return emit(value.length);
  const folded = foldCase(fromUtf8(value));
  for (const variant of new Set([folded, folded.replace(COLOUR_CODES, ' ')])) {
    const bytes = toUtf8(variant);
    text.set(bytes);
    emit(bytes.length);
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
  return [...output.subarray(0, kernel.tokenize(bytes.length, edge(left), edge(right)))];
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
