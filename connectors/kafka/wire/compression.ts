/** The codecs of record batches. Each runs off the main thread, and loads its package when it is first met. */
import { promisify } from 'node:util';
import { gunzip } from 'node:zlib';
import type * as Zstd from '@toondepauw/node-zstd';
import type * as Lz4 from 'lz4-napi';
import type * as Snappy from 'snappy';
import { sumOf } from '../../../src/codec/arrays.js';
import { ByteReader } from '../../../src/codec/bytes.js';
import { requirePackage } from '../../../src/codec/commonjs.js';
import { grouped } from '../../../src/model/errors.js';
import { LIMITS } from '../../../src/model/limits.js';

const XERIAL_MAGIC = Buffer.from('\x82SNAPPY\0', 'latin1');
const XERIAL_HEADER_BYTES = 16;
const LZ4_MOST_GROWTH = 255;
const ZSTD_BLOCK_BYTES = 128 * 1024;

const tooLarge = (): Error => new Error(`it may expand to more than ${grouped(LIMITS.kafkaBatchBytes)} bytes`);

function checkSize(bytes: number): void {
  if (bytes > LIMITS.kafkaBatchBytes) throw tooLarge();
}

const gzip = (bytes: Buffer): Promise<Buffer> =>
  promisify(gunzip)(bytes, { maxOutputLength: LIMITS.kafkaBatchBytes, chunkSize: 256 * 1024 }).catch(
    (error: unknown) => {
      throw error instanceof RangeError ? tooLarge() : error;
    },
  );

/** The Java producer writes a header and then blocks, each after its length; others write one bare block. */
async function snappy(bytes: Buffer): Promise<Buffer> {
  const { uncompress } = requirePackage<typeof Snappy>('snappy');
  const isFramed = XERIAL_MAGIC.equals(bytes.subarray(0, XERIAL_MAGIC.length));
  const blocks = isFramed ? [] : [bytes];
  for (let at = XERIAL_HEADER_BYTES; isFramed && at < bytes.length;) {
    blocks.push(bytes.subarray(at + 4, (at += 4 + bytes.readUInt32BE(at))));
  }
  checkSize(sumOf(blocks, (block) => new ByteReader(block).varint()));
  return Buffer.concat(await Promise.all(blocks.map((block) => uncompress(block) as Promise<Buffer>)));
}

/** No block of a frame expands beyond the size that the frame's header gives. */
async function lz4(bytes: Buffer): Promise<Buffer> {
  const [flags, sizeCode] = [bytes[4], bytes[5] >> 4];
  let mostBytes = 0;
  for (
    let at = 7 + (flags & 0x08) + (flags & 0x01 ? 4 : 0), length;
    (length = bytes.readUInt32LE(at) & 0x7fffffff) > 0;
  ) {
    mostBytes += Math.min(LZ4_MOST_GROWTH * length, 256 * 4 ** sizeCode);
    at += 4 + length + (flags & 0x10 ? 4 : 0);
  }
  checkSize(mostBytes);
  return requirePackage<typeof Lz4>('lz4-napi').decompressFrame(bytes);
}

/** The Java producer's frames do not give their size, so it is bounded by their count of blocks. */
async function zstd(bytes: Buffer): Promise<Buffer> {
  let blocks = 0;
  for (let at = 0; at < bytes.length;) {
    const flags = bytes[at + 4];
    const isOneSegment = (flags & 0x20) !== 0;
    at += 5 + (isOneSegment ? 0 : 1) + [0, 1, 2, 4][flags & 3] + [isOneSegment ? 1 : 0, 2, 4, 8][flags >> 6];
    for (let header = 0; (header & 1) === 0; blocks++) {
      header = bytes.readUIntLE(at, 3);
      const isRun = (header & 6) === 2;
      at += 3 + (isRun ? 1 : header >> 3);
    }
    if (flags & 0x04) at += 4;
  }
  checkSize(blocks * ZSTD_BLOCK_BYTES);
  return new (requirePackage<typeof Zstd>('@toondepauw/node-zstd').Decoder)().decode(bytes);
}

const CODECS = [undefined, gzip, snappy, lz4, zstd];

/** `codec` is the number in a batch's attributes, and not 0. */
export async function expand(codec: number, bytes: Buffer): Promise<Buffer> {
  const run = CODECS[codec];
  if (!run) throw new Error(`its compression, number ${codec}, is unknown`);
  return run(bytes);
}
