import type * as Zstd from '@toondepauw/node-zstd';
import { bufferOf } from './bytes.js';
import { requirePackage } from './commonjs.js';

const LEVEL = 3;

let codec: { encoder: Zstd.Encoder; decoder: Zstd.Decoder } | undefined;

/** Loaded only now, since tables of numbers never need it. */
function load(): NonNullable<typeof codec> {
  const { Encoder, Decoder } = requirePackage<typeof Zstd>('@toondepauw/node-zstd');
  return (codec = { encoder: new Encoder(LEVEL), decoder: new Decoder() });
}

export const compressZstd = (bytes: Uint8Array): Uint8Array => (codec ?? load()).encoder.encodeSync(bufferOf(bytes));

export function expandZstd(frame: Uint8Array): Uint8Array {
  const bytes = (codec ?? load()).decoder.decodeSync(bufferOf(frame));
  // A plain Uint8Array keeps the loops that read heaps monomorphic.
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}
