/** A file or standard input as text: inflated, in UTF-8 if it was UTF-16, and with LF if its lines end in CR. */
import type { Stats } from 'node:fs';
import { open, stat, type FileHandle } from 'node:fs/promises';
import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { rest } from '../../../connectors/backoff.js';
import { bufferOf, lengthOf } from '../../codec/bytes.js';
import { NEWLINE } from '../../formats/scanner.js';
import { detectEncoding, hasOnlyReturns, returnsToNewlines } from '../../formats/text-encoding.js';
import { messageOf, VarveError } from '../../model/errors.js';
import { STANDARD_INPUT } from './files.js';

const CHUNK_BYTES = 1024 * 1024;
const POLL_MS = 200;
/** zstd is fed this much at a time, which can grow to 32 MB at most. */
const ZSTD_STEP_BYTES = 1024;

/** An empty chunk says that a file which is being followed has nothing more for now. */
export type Chunks = AsyncIterable<Buffer>;

export class Input {
  readonly file: string;
  /** Null for a pipe, which can be read only once. */
  readonly stats: Stats | null;
  readBytes = 0;
  readonly #handle: FileHandle | null;
  /** How the file began when it was read, by which one that has been emptied and written anew is known. */
  #head: Buffer = Buffer.alloc(0);

  static async open(file: string): Promise<Input> {
    if (file === STANDARD_INPUT) return new Input(file, null, null);
    const handle = await open(file).catch(unreadable);
    const stats = await handle.stat();
    return new Input(file, handle, stats.isFile() ? stats : null);
  }

  private constructor(file: string, handle: FileHandle | null, stats: Stats | null) {
    this.file = file;
    this.#handle = handle;
    this.stats = stats;
  }

  /** The same file, to be read beside this. It is closed with this one. */
  again(): Input {
    return new Input(this.file, this.#handle, this.stats);
  }

  async isParquet(): Promise<boolean> {
    return this.stats !== null && (await this.read(0, 4)).toString('latin1') === 'PAR1';
  }

  async read(position: number | null, length: number): Promise<Buffer> {
    const { buffer, bytesRead } = await (this.#handle as FileHandle)
      .read(Buffer.allocUnsafeSlow(length), 0, length, position)
      .catch(unreadable);
    // A small part would keep the whole buffer alive.
    return bytesRead < length / 2 ? Buffer.from(buffer.subarray(0, bytesRead)) : buffer.subarray(0, bytesRead);
  }

  /** From the start. With `following` it goes on until that is aborted, or the file has been rotated away or cut short. */
  async *text(following?: AbortSignal): Chunks {
    try {
      const [magic, raw] = await withHead(this.#bytes(following), 4);
      if (magic.toString('latin1', 0, 4) === 'PAR1')
        throw new Error('Parquet has its index at the end, and so must be a file');
      const [head, inflated] = await withHead(inflate(magic, raw), 4);
      const decoder = new TextDecoder(detectEncoding(head));
      if (decoder.encoding === 'utf-8' && head.subarray(0, 64).includes(0)) throw new Error('it is not text');
      let endsInReturns: boolean | undefined;
      for await (const chunk of inflated) {
        const text = decoder.encoding === 'utf-8' ? chunk : Buffer.from(decoder.decode(chunk, { stream: true }));
        if (text.length > 0) endsInReturns ??= hasOnlyReturns(text.subarray(0, -1));
        yield endsInReturns ? bufferOf(returnsToNewlines(text)) : text;
      }
    } catch (error) {
      unreadable(error);
    }
  }

  async close(): Promise<void> {
    await this.#handle?.close();
  }

  async *#bytes(following?: AbortSignal): Chunks {
    const pipe = this.stats ? null : (this.#handle?.createReadStream({ autoClose: false }) ?? process.stdin);
    this.readBytes = 0;
    if (pipe) {
      yield* this.#piped(pipe, following);
      return;
    }
    for (let isLast = !following; ;) {
      const chunk = await this.read(this.readBytes, CHUNK_BYTES);
      if (this.readBytes === 0) this.#head = Buffer.from(chunk.subarray(0, 256));
      this.readBytes += chunk.length;
      if (chunk.length === 0 && (isLast || following?.aborted)) return;
      yield chunk;
      if (chunk.length > 0) continue;
      // Whoever writes it may take a moment to move on to the new one.
      const state = await this.#state();
      await rest(POLL_MS, following as AbortSignal);
      if (state === 'cut' || (await this.#state()) === 'cut') return;
      isLast = state === 'rotated';
    }
  }

  async #state(): Promise<'cut' | 'rotated' | 'same'> {
    const [named, own] = [await stat(this.file).catch(() => null), await (this.#handle as FileHandle).stat()];
    if (own.size < this.readBytes || !(await this.read(0, this.#head.length)).equals(this.#head)) return 'cut';
    return named && named.ino !== own.ino && named.size > 0 ? 'rotated' : 'same';
  }

  async *#piped(pipe: Readable, following?: AbortSignal): Chunks {
    const iterator = (pipe as Chunks)[Symbol.asyncIterator]();
    for (let next = iterator.next(); !following?.aborted;) {
      const result = await (following ? Promise.race([next, rest(POLL_MS, following)]) : next);
      if (result?.done) return;
      if (result) next = iterator.next();
      this.readBytes += result?.value.length ?? 0;
      yield result?.value ?? Buffer.alloc(0);
    }
    pipe.destroy();
  }
}

function unreadable(error: unknown): never {
  throw error instanceof VarveError ? error : new VarveError('bad_request', `cannot be read: ${messageOf(error)}`);
}

/** The start of a stream, and the whole of it. It waits for `length` bytes, or until it has a line and nothing more comes. */
export async function withHead(chunks: Chunks, length: number): Promise<[Buffer, Chunks]> {
  const iterator = chunks[Symbol.asyncIterator]();
  const first: Buffer[] = [];
  for (let next; lengthOf(first) < length && !(next = await iterator.next()).done;) {
    if (next.value.length > 0) first.push(next.value);
    else if (first.some((chunk) => chunk.includes(NEWLINE))) break;
  }
  async function* whole(): Chunks {
    yield* first.splice(0);
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [Buffer.concat(first), whole()];
}

function inflate(magic: Buffer, raw: Chunks): Chunks {
  if (magic[0] === 0x1f && magic[1] === 0x8b)
    return pipeline(Readable.from(raw), createGunzip({ chunkSize: CHUNK_BYTES / 4 }), () => {});
  return magic.length >= 4 && magic.readUInt32LE() === 0xfd2fb528 ? unzstd(raw) : raw;
}

async function* unzstd(raw: Chunks): Chunks {
  const ready: Buffer[] = [];
  const stream = new (await import('fzstd')).Decompress((bytes) => bytes.length > 0 && ready.push(Buffer.from(bytes)));
  for await (const chunk of raw) {
    for (let from = 0; from < chunk.length; from += ZSTD_STEP_BYTES) {
      stream.push(chunk.subarray(from, from + ZSTD_STEP_BYTES));
      yield* ready.splice(0);
    }
  }
  stream.push(new Uint8Array(0), true);
  yield* ready;
}
