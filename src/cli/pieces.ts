/** Reads a file, or standard input, as UTF-8 in pieces that end where a record does. */
import { createReadStream } from 'node:fs';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { FORMAT_SUPPORT } from '../formats/decode.js';
import { detectFormat } from '../formats/detect.js';
import type { Format } from '../formats/options.js';
import { NEWLINE } from '../formats/scanner.js';
import { detectEncoding } from '../formats/text-encoding.js';
import { grouped, messageOf, VarveError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';

/** A file up to this size is one write, and so all or nothing. */
const PIECE_BYTES = 8 * 1024 * 1024;

export interface Piece {
  readonly bytes: Uint8Array;
  readonly format: Format;
  /** Lines before it. */
  readonly earlierLines: number;
}

type Chunks = AsyncIterable<Buffer>;

/** The first bytes of a stream, and the whole of it. */
async function peek(chunks: Chunks): Promise<[Buffer, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  let head: Buffer = Buffer.alloc(0);
  for (let next; head.length < 2 && !(next = await iterator.next()).done;) head = Buffer.concat([head, next.value]);
  async function* whole(): Chunks {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, whole()];
}

async function* plainText(file: string): Chunks {
  try {
    const [magic, raw] = await peek(
      file === '-' ? process.stdin : createReadStream(file, { highWaterMark: 1024 * 1024 }),
    );
    const isGzip = magic[0] === 0x1f && magic[1] === 0x8b;
    const [head, inflated] = await peek(isGzip ? pipeline(Readable.from(raw), createGunzip(), () => {}) : raw);
    const decoder = new TextDecoder(detectEncoding(head));
    for await (const chunk of inflated) {
      yield decoder.encoding === 'utf-8' ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }));
    }
  } catch (error) {
    throw new VarveError('bad_request', `cannot be read: ${messageOf(error)}`);
  }
}

export async function* readPieces(
  file: string,
  givenFormat: Format | undefined,
  isLog: boolean,
): AsyncGenerator<Piece> {
  let format = givenFormat ?? (/\.(lp|line)(\.gz)?$/i.test(file) ? 'lp' : undefined);
  // Some logs look like line protocol, and a .log file may hold JSON.
  const detect = (start: Uint8Array): Format => {
    const detected = detectFormat(start);
    return detected === 'lp' && (isLog || /\.log(\.\d+)?(\.gz)?$/i.test(file)) ? 'log' : detected;
  };
  let chunks: Buffer[] = [];
  let length = 0;
  let cutAt = PIECE_BYTES;
  let earlierLines = 0;
  for await (const chunk of plainText(file)) {
    chunks.push(chunk);
    if ((length += chunk.length) <= cutAt) continue;
    const text = Buffer.concat(chunks);
    format ??= detect(text);
    const end = FORMAT_SUPPORT[format].lastRecordEnd(text);
    if (end === 0 && length > LIMITS.bodyBytes) {
      throw new VarveError(
        'too_large',
        `no record ends within ${grouped(LIMITS.bodyBytes)} bytes; a JSON array this large must be JSON Lines`,
      );
    }
    if (end > 0) yield { bytes: text.subarray(0, end), format, earlierLines };
    for (let at = -1; (at = text.indexOf(NEWLINE, at + 1)) >= 0 && at < end;) earlierLines++;
    chunks = [text.subarray(end)];
    length -= end;
    cutAt = length + PIECE_BYTES;
  }
  const bytes = Buffer.concat(chunks);
  yield { bytes, format: format ?? detect(bytes), earlierLines };
}
