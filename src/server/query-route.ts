import type { FastifyInstance, FastifyRequest } from 'fastify';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Database } from '../database.js';
import { checkChoice } from '../model/checks.js';
import { messageOf, VarveError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { Parameters } from '../tql/context.js';
import { renderCsv, renderJson, renderJsonLines } from '../tql/render.js';
import type { QueryResult } from '../tql/result.js';
import type { BodyReader } from './body.js';
import { mediaType, namespaceOf, searchParams, wholeNumberParam } from './search-params.js';

const RENDERERS = new Map([
  ['application/json', renderJson],
  ['text/csv', renderCsv],
  ['application/x-ndjson', renderJsonLines],
  ['application/jsonl', renderJsonLines],
]);
/** An answer of more rows is streamed. */
const WHOLE_ANSWER_ROWS = 8192;
export const SEND_TIMEOUT_MS = 120_000;

const utf8 = new TextDecoder();

export function addQueryRoute(app: FastifyInstance, database: Database, bodies: BodyReader): void {
  app.post('/tql', async (request, reply) => {
    const params = searchParams(request, ['timeout_ms', 'cache']);
    const { queryTimeoutMs } = database.settings;
    const timeoutMs = Math.min(queryTimeoutMs, wholeNumberParam(params, 'timeout_ms') ?? queryTimeoutMs);
    const cache = checkChoice('cache', params.cache, ['true', 'false']) !== 'false';
    const clientLeft = new AbortController();
    const closed = new Promise((resolve) => reply.raw.once('close', resolve));
    void closed.then(() => reply.raw.writableFinished || clientLeft.abort());

    const { query, params: parameters } = await readQuery(request, bodies);
    const type =
      request.headers.accept
        ?.split(',')
        .map(mediaType)
        .find((one) => RENDERERS.has(one)) ?? 'application/json';
    const deliver = async (result: QueryResult): Promise<void> => {
      const pieces = (RENDERERS.get(type) ?? renderJson)(result);
      // A client that stops reading may not keep the answer in memory for good.
      const deadline = setTimeout(() => reply.raw.destroy(), SEND_TIMEOUT_MS);
      reply
        .type(`${type}; charset=utf-8`)
        .send(result.rows.length <= WHOLE_ANSWER_ROWS ? [...pieces].join('') : Readable.from(givingWay(pieces)));
      await closed.finally(() => clearTimeout(deadline));
    };
    await database.query(query, parameters ?? {}, {
      namespace: namespaceOf(params),
      timeoutMs,
      cache,
      signal: clientLeft.signal,
      deliver,
    });
    return reply;
  });
}

export interface QueryBody {
  readonly query: string;
  readonly params?: Parameters;
}

export async function readQuery(request: FastifyRequest, bodies: BodyReader): Promise<QueryBody> {
  const text = await bodies.lend(request.raw, LIMITS.queryBodyBytes, (body) => utf8.decode(Buffer.concat(body)));
  return mediaType(request.headers['content-type']) === 'application/json' ? parseEnvelope(text) : { query: text };
}

function parseEnvelope(text: string): QueryBody {
  const shape = 'a JSON body must be {"query": "…", "params": {…}}';
  let envelope: { query?: unknown } | null;
  try {
    envelope = JSON.parse(text) as typeof envelope;
  } catch (error) {
    throw new VarveError('bad_request', `${shape}: ${messageOf(error)}`);
  }
  if (typeof envelope?.query !== 'string') throw new VarveError('bad_request', shape);
  return envelope as { query: string };
}

async function* givingWay(pieces: Iterable<string>): AsyncGenerator<string> {
  for (const piece of pieces) yield nextTurn(piece);
}
