import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { bodyTooLarge } from '../ingest.js';
import { checkChoice } from '../model/checks.js';
import { VarveError } from '../model/errors.js';

/** Reads request bodies, inflating them, within a limit on each and a budget for all that are on their way in. */
export class BodyReader {
  readonly #budgetBytes: number;
  #heldBytes = 0;

  constructor(budgetBytes: number) {
    this.#budgetBytes = budgetBytes;
  }

  /** After a refusal the rest is read and dropped, so that the client hears why. */
  async read(request: IncomingMessage, limitBytes: number): Promise<Buffer[]> {
    const encoding = checkChoice('content-encoding', request.headers['content-encoding']?.toLowerCase(), [
      'gzip',
      'identity',
    ]);
    if (Number(request.headers['content-length']) > limitBytes) throw bodyTooLarge(limitBytes);
    const inflating = encoding === 'gzip' ? request.pipe(createGunzip({ chunkSize: 256 * 1024 })) : null;
    const stream: Readable = inflating ?? request;
    const chunks: Buffer[] = [];
    let length = 0;
    let take: (chunk: Buffer) => void = () => {};
    try {
      await new Promise<void>((resolve, reject) => {
        take = (chunk) => {
          chunks.push(chunk);
          length += chunk.length;
          this.#heldBytes += chunk.length;
          if (length > limitBytes) reject(bodyTooLarge(limitBytes));
          if (this.#heldBytes > Math.max(length, this.#budgetBytes)) {
            reject(new VarveError('overloaded', 'too many bodies are on their way in; send this one again'));
          }
        };
        stream.on('data', take).once('end', resolve);
        request.once('error', () => reject(new VarveError('cancelled', 'the client left before the end of the body')));
        inflating?.on('error', ({ message }) =>
          reject(new VarveError('bad_request', `the body is not valid gzip: ${message}`)),
        );
      });
    } finally {
      stream.off('data', take);
      this.#heldBytes -= length;
      inflating?.destroy();
      request.unpipe().resume();
    }
    return chunks;
  }
}
