import type * as Crc32 from '@node-rs/crc32';
import { bufferOf } from './bytes.js';
import { requirePackage } from './commonjs.js';

const { crc32 } = requirePackage<typeof Crc32>('@node-rs/crc32');

/** CRC-32 (IEEE). Pass the previous result to continue over several pieces. */
export const checksum = (bytes: Uint8Array, previous = 0): number =>
  bytes.length === 0 ? previous : crc32(bufferOf(bytes), previous);
