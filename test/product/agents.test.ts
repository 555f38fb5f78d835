import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { gzipSync } from 'node:zlib';
import Influx from 'influx';
import pino from 'pino';
import { compressSync } from 'snappy';
import { expect, onTestFinished, test } from 'vitest';
import { lokiJson, lokiProtobuf, remoteWrite } from '../support/agents.js';
import { waitFor } from '../support/processes.js';
import { testPrometheus } from '../support/servers.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

const T = Date.UTC(2026, 0, 5);
const JSON_TYPE = { 'content-type': 'application/json' };
const PROTOBUF = { 'content-type': 'application/x-protobuf', 'content-encoding': 'snappy' };

async function listen(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  onTestFinished(() => void server.close().closeAllConnections());
  await once(server, 'listening');
  return `127.0.0.1:${server.address().port}`;
}

test("Prometheus's samples are there once, though an answer is lost to a kill -9", async (context) => {
  const data = temporaryFolder();
  let server = await testServer(data);
  const state = { scrapes: 0, isGone: false, wasKilled: false, duplicates: 0, statuses: new Set() };
  const target = await listen((_, response) => {
    const orders = state.isGone ? '' : `orders_total{shop="café \\"1\\""} ${++state.scrapes}\n`;
    response.end(`# TYPE orders_total counter\n${orders}gone ${Number(state.isGone)}\n`);
  });
  const proxy = await listen(async (request, response) => {
    const headers = Object.fromEntries(Object.keys(PROTOBUF).map((name) => [name, request.headers[name]]));
    const answer = await server.post('/api/v1/write', await buffer(request), headers).catch(() => null);
    if (!answer) return response.destroy();
    state.statuses.add(answer.status);
    state.duplicates += Number(answer.headers.get('x-varve-duplicates'));
    if (state.wasKilled || answer.headers.get('x-varve-written') === '0')
      return response.writeHead(answer.status).end();
    state.wasKilled = true;
    await server.stop('SIGKILL');
    server = await testServer(data);
    response.destroy();
  });
  const prometheus = await testPrometheus(context, target, `http://${proxy}/api/v1/write`);
  await waitFor('a retry', () => state.duplicates > 0 && state.scrapes > 20);
  state.isGone = true;
  await waitFor('the marker of staleness', async () => (await server.rows('select sum(value) from gone'))[0][0] > 3);

  const [{ values }] = await prometheus.query('orders_total[10m]');
  const scraped = values.map(([seconds, value]) => [
    new Date(Math.round(seconds * 1000)).toISOString(),
    'café "1"',
    'shop',
    Number(value),
  ]);
  expect(await server.rows('select time, shop, job, value from orders_total')).toEqual(scraped);
  expect(state.statuses).toEqual(new Set([204]));
});

test('remote write refuses with the statuses that Prometheus acts on', async () => {
  const config = join(temporaryFolder(), 'config.json');
  writeFileSync(config, JSON.stringify({ settings: { queueBytes: 300_000 } }));
  const server = await testServer(undefined, ['--config', config]);
  const post = async (body, headers = {}) => {
    const { status, json } = await server.post('/api/v1/write', body, { ...PROTOBUF, ...headers });
    return [status, json?.error.message];
  };
  const samples = (count, from) =>
    compressSync(
      remoteWrite([{ labels: { __name__: 'm' }, samples: Array.from({ length: count }, (_, at) => [from + at, 1]) }]),
    );

  await server.post('/write', 'words value="text"');
  const mixed = remoteWrite(['words', 'm'].map((name) => ({ labels: { __name__: name }, samples: [[T, 1]] })));
  expect(await post(compressSync(mixed))).toEqual([
    400,
    expect.stringMatching(/^partial write: 1 stored, 1 rejected: sample 1: .*"value"/),
  ]);
  expect(
    await post(samples(1, 0), { 'content-type': 'application/x-protobuf;proto=io.prometheus.write.v2.Request' }),
  ).toEqual([415, expect.stringContaining('1.0')]);
  expect(await post(samples(1, 0), { 'content-type': 'application/x-protobuf;proto=prometheus.WriteRequest' })).toEqual(
    [204, undefined],
  );
  expect(await post(mixed)).toEqual([400, expect.stringContaining('not a snappy block')]);
  expect(await post(Buffer.of(0xff, 0xff, 0xff, 0xff, 0x0f))).toEqual([400, expect.stringContaining('too short')]);
  expect(await post(compressSync(Buffer.alloc(17 * 2 ** 20)))).toEqual([413, expect.stringContaining('16,777,216')]);

  const statuses = (await Promise.all(Array.from({ length: 20 }, (_, body) => post(samples(10_000, T + body))))).map(
    ([status]) => status,
  );
  expect(new Set(statuses)).toEqual(new Set([204, 503]));
  expect(await server.rows('select count(*) from m')).toEqual([
    [2 + 10_000 * statuses.filter((status) => status === 204).length],
  ]);
});

test("pino-loki's lines can be searched", async () => {
  const server = await testServer();
  const transport = pino.transport({
    target: 'pino-loki',
    options: { host: server.url, labels: { app: 'shop' }, batching: { interval: 0.1 } },
  });
  onTestFinished(() => transport.end());
  const logger = pino(transport);
  for (let order = 0; order < 50; order++) logger.info({ order }, 'order paid');
  logger.error({ meta: { trace: 'a1b2' } }, 'card déclinée');
  await waitFor('the lines', async () => (await server.rows('select count(*) from logs'))[0][0] >= 51);
  expect(await server.rows('select count(*) from logs group by app, level')).toEqual([
    ['shop', 'error', 1],
    ['shop', 'info', 50],
  ]);
  expect(await server.rows("select trace from logs where message contains 'déclinée'")).toEqual([['a1b2']]);
});

test("Loki's push takes protobuf and gzipped JSON, a table and a tenant", async () => {
  const server = await testServer();
  const push = async (body, headers) =>
    (await server.post('/loki/api/v1/push?table=web', body, { ...headers, 'x-scope-orgid': 'team' })).status;
  const streams = (line) => [{ labels: { app: 'web' }, entries: [[T, line]] }];
  for (let attempt = 0; attempt < 2; attempt++) {
    expect(await push(compressSync(lokiProtobuf(streams('one'))), { 'content-type': 'application/x-protobuf' })).toBe(
      204,
    );
    expect(await push(gzipSync(lokiJson(streams('two'))), { ...JSON_TYPE, 'content-encoding': 'gzip' })).toBe(204);
  }
  expect((await server.rows('select app, message from web', '?namespace=team')).sort()).toEqual([
    ['web', 'one'],
    ['web', 'two'],
  ]);
});

test("OpenTSDB's put answers with nothing, a summary or details", async () => {
  const server = await testServer();
  const good = (value) => ({ metric: 'sys.cpu', timestamp: T / 1000, value, tags: { host: 'a' } });
  const put = async (search, points) => {
    const { status, json } = await server.post(`/api/put${search}`, JSON.stringify(points), JSON_TYPE);
    return [status, json];
  };
  expect(await put('', good(1))).toEqual([204, undefined]);
  expect(await put('?summary&sync', good(1))).toEqual([200, { success: 1, failed: 0 }]);
  const errors = [{ datapoint: good('high'), error: 'its "value" must be a number' }];
  expect(await put('?details', [good(2), good('high')])).toEqual([400, { success: 1, failed: 1, errors }]);
  expect(await server.rows('select count(*), sum(value) from `sys.cpu`')).toEqual([[2, 3]]);
  const deep = `{"tags":${'{"a":'.repeat(50_000)}1${'}'.repeat(50_001)}`;
  expect((await server.post('/api/put?details', deep)).json.errors[0].datapoint).toEqual({ tags: { a: null } });
});

test("InfluxDB 1's client pings, creates its database and writes", async () => {
  const server = await testServer();
  const influx = new Influx.InfluxDB({
    host: '127.0.0.1',
    port: Number(new URL(server.url).port),
    database: 'my "shop"',
  });
  expect(await influx.ping(30_000)).toMatchObject([{ online: true, version: '1.8-compatible' }]);
  await influx.createDatabase('my "shop"');
  await influx.writePoints([
    { measurement: 'orders', tags: { till: 'a b' }, fields: { total: 9.5 }, timestamp: new Date(T) },
  ]);
  expect(await influx.getDatabaseNames()).toEqual(['default', 'my "shop"']);
  expect(await server.rows('select time, till, total from orders', '?namespace=my "shop"')).toEqual([
    [new Date(T).toISOString(), 'a b', 9.5],
  ]);
  await expect(influx.query('select * from orders')).rejects.toThrow('Send TQL to /tql');
  expect((await server.post('/query', 'q=CREATE+DATABASE+%22telegraf%22')).json).toEqual({
    results: [{ statement_id: 0 }],
  });
  expect((await server.post('/query', 'q=CREATE+DATABASE+a+WITH+DURATION+1d')).status).toBe(400);
});
