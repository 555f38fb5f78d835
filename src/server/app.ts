import Fastify, { type FastifyInstance, type FastifyReply } from 'fastify';
import type { Database } from '../database.js';
import { asVarveError, messageOf, quoted, VarveError, type ErrorCode } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { addAgentRoutes } from './agent-routes.js';
import { BodyReader } from './body.js';
import { addInfluxRoutes } from './influx-routes.js';
import { METRICS_CONTENT_TYPE, metricsText } from './metrics.js';
import { addQueryRoute } from './query-route.js';
import { addStreamRoute } from './stream-route.js';
import { addWriteRoutes } from './write-routes.js';

/** Every other code is a 400. */
const STATUSES: Readonly<Partial<Record<ErrorCode, number>>> = {
  not_found: 404,
  timeout: 408,
  offset_gap: 409,
  too_large: 413,
  overloaded: 429,
  corrupt_file: 500,
  newer_format: 500,
  internal: 500,
  not_ready: 503,
  unreachable: 503,
  cancelled: 503,
  closed: 503,
  storage_error: 503,
  sync_failed: 503,
};

/** For a client to send its whole request. */
const REQUEST_TIMEOUT_MS = 120_000;

export interface AppOptions {
  readonly detectsRetries: boolean;
  readonly log: (message: string) => void;
}

export function createApp(database: Database, { detectsRetries, log }: AppOptions): FastifyInstance {
  function sendError(thrown: unknown, reply: FastifyReply): FastifyReply {
    const isRefusal = !(thrown instanceof VarveError) && ((thrown as { statusCode?: number }).statusCode ?? 500) < 500;
    const error = isRefusal ? new VarveError('bad_request', messageOf(thrown)) : asVarveError(thrown);
    const status = STATUSES[error.code] ?? 400;
    if (status === 500) log(error.cause instanceof Error ? (error.cause.stack ?? error.message) : error.message);
    if (status === 429 || status === 503) reply.header('retry-after', 1);
    return reply.code(status).type('application/json').send({ error: error.toJSON() });
  }

  const app = Fastify({
    requestTimeout: REQUEST_TIMEOUT_MS,
    // A name may have every byte escaped.
    routerOptions: { maxParamLength: 4 * LIMITS.nameBytes },
    frameworkErrors: (error, _, reply) => void sendError(error, reply),
  });
  // The routes read their bodies themselves, as bytes.
  app.removeAllContentTypeParsers();
  app.addContentTypeParser('*', (_request, _payload, done) => done(null));
  app.setErrorHandler((error, _, reply) => sendError(error, reply));
  app.setNotFoundHandler(({ method, url }) => {
    const routes =
      'POST /write, /api/v2/write, /api/v1/write, /api/put, /loki/api/v1/push, /ingest/TABLE, /tql and /stream, and GET /stream, /health and /metrics';
    throw new VarveError(
      'not_found',
      `there is no route ${method} ${quoted(url.split('?')[0])}; the routes are ${routes}`,
    );
  });

  const bodies = new BodyReader(database.settings.queueBytes);
  addWriteRoutes(app, database, bodies, detectsRetries);
  addAgentRoutes(app, database, bodies, detectsRetries);
  addInfluxRoutes(app, database, bodies);
  addQueryRoute(app, database, bodies);
  addStreamRoute(app, database, bodies);
  app.get('/metrics', (_, reply) => reply.type(METRICS_CONTENT_TYPE).send(metricsText(database)));
  app.get('/health', (_, reply) => {
    const { failure } = database.shard;
    const connectors = Array.from(database.connectors.values(), (connector) => connector.status());
    const health = { runningQueries: database.queries.running, connectors };
    return failure
      ? reply.code(503).send({ status: 'failed', error: failure.toJSON(), ...health })
      : { status: 'ok', ...health };
  });
  return app;
}
