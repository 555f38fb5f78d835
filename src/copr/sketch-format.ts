/**
 * COPR's immutable sketch. A reader parses the header and then reads only the few bytes that each look-up needs.
 *
 *   header      tokens | lists | bytes of ranks | levels | each level's lines        (varints, within 1 KB)
 *   hash        the levels of the perfect hash, which numbers the tokens             (see bbhash.ts)
 *   signatures  12 bits a token, which turn away all but 1 in 4,096 of other tokens
 *   groups      for each 64 tokens: where their ranks start (uint32, in bits) | each one's width (5 bits)
 *   ranks       each token's list, numbered from the most shared: that number plus one, without its top bit
 *   offsets     where each list starts, and the last ends (uint32)
 *   lists       see interpolative.ts
 */
import { LINE_BYTES } from './bbhash.js';
import { scramble } from './tokenizer.js';

export const MAX_HEADER_BYTES = 1024;
export const SIGNATURE_BITS = 12;
export const GROUP_TOKENS = 64;
export const WIDTH_BITS = 5;
export const GROUP_BYTES = 4 + (GROUP_TOKENS * WIDTH_BITS) / 8;

export const signatureOf = (fingerprint: number): number => scramble(fingerprint, -1) >>> (32 - SIGNATURE_BITS);

export interface Header {
  readonly tokens: number;
  readonly lists: number;
  readonly rankBytes: number;
  readonly levelLines: readonly number[];
}

export type Layout = Readonly<Record<'hash' | 'signatures' | 'groups' | 'ranks' | 'offsets' | 'lists', number>>;

/** Where each part starts, if the header ends at `hash`. */
export function layoutOf({ tokens, lists, rankBytes, levelLines }: Header, hash: number): Layout {
  const signatures = levelLines.reduce((end, lines) => end + lines * LINE_BYTES, hash);
  const groups = signatures + Math.ceil((tokens * SIGNATURE_BITS) / 8);
  const ranks = groups + Math.ceil(tokens / GROUP_TOKENS) * GROUP_BYTES;
  const offsets = ranks + rankBytes;
  return { hash, signatures, groups, ranks, offsets, lists: offsets + 4 * (lists + 1) };
}
