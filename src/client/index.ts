import { checkedQueryOptions, checkedStreamOptions, checkedWriteOptions } from '../api-options.js';
import type { IngestOptions, StreamOptions, Varve, WriteResult } from '../api.js';
import { rowsAsJson } from '../formats/rows.js';
import { Serial } from '../io/serial.js';
import { quoted, VarveError } from '../model/errors.js';
import type { QueryResult } from '../tql/result.js';
import { post, readUpdates } from './http.js';

export { VarveError };

export interface ConnectOptions {
  /** Where calls go that name no namespace. */
  readonly namespace?: string;
}

/** The same methods as an open database has, over HTTP. Nothing is sent until the first call. */
export function connect(url: string, { namespace }: ConnectOptions = {}): Varve {
  if (!/^https?:\/\//i.test(url) || !URL.canParse(url)) {
    throw new VarveError('bad_request', `expected a URL like http://127.0.0.1:7420, and got ${quoted(String(url))}`);
  }
  const base = new URL(url.endsWith('/') ? url : `${url}/`);
  const writes = new Set<Promise<unknown>>();
  /** Requests can overtake each other, so those that have offsets go one at a time. */
  const numbered = new Serial();
  const closing = new AbortController();

  function ingest(body: string | Uint8Array, options: IngestOptions = {}): Promise<WriteResult> {
    if (closing.signal.aborted) throw closed();
    const { onError, timeField, dateOrder, tags, stream, columns, ...plain } = checkedWriteOptions(options);
    const search = {
      ...plain,
      namespace: options.namespace ?? namespace,
      on_error: onError,
      time_field: timeField,
      date_order: dateOrder,
      tags: tags?.join(','),
      stream: stream && JSON.stringify(stream),
      columns: columns && JSON.stringify(columns),
    };
    const send = (): Promise<WriteResult> => post(base, 'ingest', search, { body });
    const write = (plain.source === undefined ? send() : numbered.run(send)).finally(() => writes.delete(write));
    writes.add(write);
    return write;
  }

  const queryRequest = (query: string, params: unknown, { signal }: StreamOptions): RequestInit => ({
    body: JSON.stringify({ query, params }, refusingNonFinite),
    headers: { 'content-type': 'application/json' },
    signal: AbortSignal.any(signal ? [closing.signal, signal] : [closing.signal]),
  });

  return {
    write: async (table, rows, options) =>
      ingest(rowsAsJson(rows), { ...options, table, format: 'json', precision: options?.precision ?? 'ms' }),
    ingest: async (body, options) => ingest(body, options),
    async query(query, params, options = {}) {
      if (closing.signal.aborted) throw closed();
      checkedQueryOptions(options);
      return post<QueryResult>(
        base,
        'tql',
        { namespace: options.namespace ?? namespace, timeout_ms: options.timeoutMs, cache: options.cache },
        queryRequest(query, params, options),
      );
    },
    async *stream(query, params, options = {}) {
      if (closing.signal.aborted) throw closed();
      checkedStreamOptions(options);
      yield* readUpdates(base, { namespace: options.namespace ?? namespace }, queryRequest(query, params, options));
    },
    async close() {
      closing.abort();
      await Promise.allSettled(writes);
    },
  };
}

const closed = (): VarveError => new VarveError('closed', 'the connection is closed');

/** JSON would make it null, and the query would run. */
function refusingNonFinite(name: string, value: unknown): unknown {
  if (typeof value !== 'number' || Number.isFinite(value)) return value;
  throw new VarveError('bad_query', `the parameter ${quoted(name)} is not a finite number`);
}
