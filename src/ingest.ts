import type { IngestOptions, WriteResult } from './api.js';
import { lengthOf, type Pieces } from './codec/bytes.js';
import { detectFormat, FORMAT_SAMPLE_BYTES, type Decoded } from './formats/decode.js';
import { FORMATS, type DecodeOptions, type JsonMapping } from './formats/options.js';
import type { Clock } from './io/clock.js';
import { Serial } from './io/serial.js';
import { grouped, VarveError } from './model/errors.js';
import { LIMITS } from './model/limits.js';
import { checkChoice, checkName, checkWholeNumber } from './model/checks.js';
import type { TableSchema } from './model/schema.js';
import { PRECISIONS } from './model/time.js';
import type { Receipt, WriteSource } from './shard/admission.js';
import type { Shard } from './shard/shard.js';
import type { Stages } from './workers/stages.js';

/** What a waiting write holds besides its body. */
const WRITE_OVERHEAD_BYTES = 2048;

/** The public options, and those that only the server and the connectors use. */
export interface IngestRequest extends IngestOptions, Pick<DecodeOptions, 'messages'> {
  readonly namespace: string;
  /** Each message's own offset, in place of `offset`. */
  readonly offsets?: Float64Array;
  /** Takes a body that repeats a recent one for a retry. */
  readonly detectsRetries?: boolean;
}

export const bodyTooLarge = (limitBytes: number): VarveError =>
  new VarveError('too_large', `the body is larger than the limit of ${grouped(limitBytes)} bytes; send it in pieces`);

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
    if (lengthOf(body) > LIMITS.bodyBytes + (request.messages?.ends.length ?? 0)) throw bodyTooLarge(LIMITS.bodyBytes);
    const namespace = checkName('namespace', request.namespace);
    const source = sourceOf(request);
    const skipsBadRecords = checkChoice('on_error', request.onError, ['abort', 'skip']) === 'skip';
    const options = this.#decodeOptions(body, request);
    const weight = lengthOf(body) + WRITE_OVERHEAD_BYTES;
    if (this.#queuedBytes > 0 && this.#queuedBytes + weight > this.#queueBytes) {
      throw new VarveError(
        'overloaded',
        'writes are coming faster than they can be stored; nothing of this one was, so send it again',
      );
    }

    const decoding = this.#stages.decode(body, { options, wantsDigest: !source && request.detectsRetries === true });
    const commit = ({ batch, digest }: Decoded): Promise<Receipt> =>
      this.#shard.write({ namespace, batch, source, digest, skipsBadRecords });
    this.#queuedBytes += weight;
    try {
      const committed = source
        ? this.#inTurn(`${namespace}\n${source.name}`, decoding.result, commit)
        : decoding.result.then(commit);
      const { errors, ...counts } = await committed;
      const warnings = counts.written > 0 ? (await decoding.result).batch.warnings : [];
      return counts.rejected === 0 ? { ...counts, warnings } : { ...counts, warnings, errors };
    } finally {
      this.#queuedBytes -= weight;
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

  #decodeOptions(body: Pieces, request: IngestRequest): DecodeOptions {
    const format =
      checkChoice('format', request.format, FORMATS) ??
      detectFormat(Buffer.concat(body, Math.min(FORMAT_SAMPLE_BYTES, lengthOf(body))));
    const table = request.table === undefined ? undefined : checkName('table', request.table);
    const precision = checkChoice('precision', request.precision, PRECISIONS);
    const options = { format, table, precision, nowUs: this.#clock.nowUs(), messages: request.messages };
    if (format === 'lp') return options;
    if (table === undefined) throw new VarveError('bad_request', 'JSON records need a table to go to');
    return { ...options, json: jsonMapping(request, this.#shard.ledger.table(request.namespace, table)) };
  }
}

function jsonMapping({ tags, timeField }: IngestOptions, table: TableSchema | undefined): JsonMapping {
  if (tags !== undefined && !Array.isArray(tags)) throw new VarveError('bad_request', 'tags must be an array of names');
  return {
    timeField: timeField === undefined ? undefined : checkName('time field', timeField),
    tags: [...(tags ?? []).map((tag) => checkName('tag', tag)), ...(table?.tags ?? [])],
    fields: table?.fields.map(({ name }) => name) ?? [],
    otherStrings: tags || (table?.isDeclared && table.tags.length + table.fields.length > 0) ? 'fields' : 'tags',
  };
}

function sourceOf({ source, offset, offsets, gaps }: IngestRequest): WriteSource | undefined {
  const allowsGaps = checkChoice('gaps', gaps, ['allow', 'refuse']) === 'allow';
  if ((source === undefined) !== ((offsets ?? offset) === undefined)) {
    throw new VarveError('bad_request', 'a source and an offset go together: give both or neither');
  }
  if (source === undefined) return undefined;
  // The room above leaves every record of the body an exact offset.
  const first = offsets ?? checkWholeNumber('offset', offset, 0, Number.MAX_SAFE_INTEGER - LIMITS.bodyBytes);
  return { name: checkName('source', source), offsets: first, allowsGaps };
}
