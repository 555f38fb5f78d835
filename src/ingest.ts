import type { WriteResult } from './api.js';
import { lengthOf, type Pieces } from './codec/bytes.js';
import type { Decoded } from './formats/decode.js';
import type { Clock } from './io/clock.js';
import { Serial } from './io/serial.js';
import type { Batch } from './model/batch.js';
import { checkChoice, checkName, keyOf } from './model/checks.js';
import { grouped, VarveError } from './model/errors.js';
import { LIMITS } from './model/limits.js';
import type { TableKind } from './model/schema.js';
import type { Receipt } from './shard/admission.js';
import type { Shard } from './shard/shard.js';
import type { Stages } from './workers/stages.js';
import { decodeOptionsOf, sourceOf, type IngestRequest } from './write-request.js';

/** What a waiting write holds besides its body. */
const WRITE_OVERHEAD_BYTES = 2048;

export const bodyTooLarge = (limitBytes: number): VarveError =>
  new VarveError('too_large', `the body is larger than the limit of ${grouped(limitBytes)} bytes; send it in pieces`);

export type BatchUser<T> = (batch: Batch, kind: TableKind | undefined) => Promise<T>;

/** The way in for every write: a bounded queue, a decoder, and then the commit. */
export class Ingest {
  readonly #shard: Shard;
  readonly #stages: Stages;
  readonly #clock: Clock;
  readonly #queueBytes: number;
  /** Bodies are decoded side by side, but a source's writes reach the commit in the order they came. */
  readonly #turnsBySource = new Map<string, Serial>();
  #queuedBytes = 0;

  constructor(shard: Shard, stages: Stages, clock: Clock, queueBytes: number) {
    this.#shard = shard;
    this.#stages = stages;
    this.#clock = clock;
    this.#queueBytes = queueBytes;
  }

  async write(body: Pieces, request: IngestRequest): Promise<WriteResult> {
    if (lengthOf(body) > LIMITS.bodyBytes) throw bodyTooLarge(LIMITS.bodyBytes);
    const namespace = checkName('namespace', request.namespace);
    const source = sourceOf(request);
    const skipsBadRecords = checkChoice('on_error', request.onError, ['abort', 'skip']) === 'skip';
    const options = decodeOptionsOf(body, request, this.#shard.ledger, this.#clock.nowUs());
    const weight = lengthOf(body) + WRITE_OVERHEAD_BYTES;
    if (this.#queuedBytes > 0 && this.#queuedBytes + weight > this.#queueBytes) {
      throw new VarveError(
        'overloaded',
        'writes are coming faster than they can be stored; nothing of this one was, so send it again',
      );
    }

    const decoding = this.#stages.decode(body, { options, wantsDigest: !source && request.detectsRetries === true });
    const commit = ({ batch, digest }: Decoded): Promise<Receipt> =>
      this.#shard.write({ namespace, batch, kind: options.kind, source, digest, skipsBadRecords });
    this.#queuedBytes += weight;
    try {
      const committed = source
        ? this.#inTurn(keyOf(namespace, source.name), decoding.result, commit)
        : decoding.result.then(commit);
      const { errors, ...counts } = await committed;
      const warnings = counts.written > 0 ? (await decoding.result).batch.warnings : [];
      return counts.rejected === 0 ? { ...counts, warnings } : { ...counts, warnings, errors };
    } finally {
      this.#queuedBytes -= weight;
      decoding.release();
    }
  }

  /** Lends the batch to `use`. It is never refused for want of room, since a connector holds just two at a time. */
  async decode<T>(body: Uint8Array, request: IngestRequest, use: BatchUser<T>): Promise<T> {
    const options = decodeOptionsOf([body], request, this.#shard.ledger, this.#clock.nowUs());
    const decoding = this.#stages.decode([body], { options, wantsDigest: false });
    try {
      return await use((await decoding.result).batch, options.kind);
    } finally {
      decoding.release();
    }
  }

  async #inTurn(
    key: string,
    decoding: Promise<Decoded>,
    commit: (decoded: Decoded) => Promise<Receipt>,
  ): Promise<Receipt> {
    const turns = this.#turnsBySource.get(key) ?? new Serial();
    this.#turnsBySource.set(key, turns);
    // A failure to decode is met in its turn, which may be a while.
    decoding.catch(() => {});
    try {
      // The turn ends once the commit is queued, so that a source's writes can share a sync.
      return await (
        await turns.run(async () => ({ receipt: commit(await decoding) }))
      ).receipt;
    } finally {
      if (turns.isIdle && this.#turnsBySource.get(key) === turns) this.#turnsBySource.delete(key);
    }
  }
}
