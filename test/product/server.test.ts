import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { InfluxDB, Point } from '@influxdata/influxdb-client';
import { describe, expect, test } from 'vitest';
import { connect } from '../../src/client/index.js';
import { varve, waitFor } from '../support/processes.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

const JSON_TYPE = { 'content-type': 'application/json' };
const outcome = ({ status, headers }) => [status, headers.get('x-varve-written'), headers.get('x-varve-duplicates')];
const manyLines = (count, from = 0) =>
  Array.from({ length: count }, (_, i) => `m,host=h${i % 50} v=1,s="text ${from + i}" ${from + i}`).join('\n');

async function configured(settings) {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'varve.json'), JSON.stringify({ settings }));
  return testServer(join(folder, 'data'), ['--config', join(folder, 'varve.json')]);
}

describe('line protocol', () => {
  test('counts each record once by its offset, and a gap gets 409', async () => {
    const server = await testServer();
    expect(outcome(await server.post('/write?source=s&offset=0', 'm v=1 1\nm v=2 2'))).toEqual([204, '2', '0']);
    expect(
      outcome(
        await server.post('/api/v2/write?source=s&offset=1', gzipSync('m v=2 2\nm v=4 3'), {
          'content-encoding': 'gzip',
        }),
      ),
    ).toEqual([204, '1', '1']);
    expect(await server.post('/write?source=s&offset=9', 'm v=8 4')).toMatchObject({
      status: 409,
      json: { error: { code: 'offset_gap', expectedOffset: 3 } },
    });
    expect(outcome(await server.post('/write?source=s&offset=9&gaps=allow', 'm v=8 4'))).toEqual([204, '1', '0']);
    expect(await server.rows('select sum(v) from m')).toEqual([[15]]);
  });

  test('takes a repeated body for a retry, unless that is switched off', async () => {
    for (const [detectRetries, second] of [
      [true, [204, '0', '3000']],
      [false, [204, '3000', '0']],
    ]) {
      const server = await configured({ detectRetries });
      await server.post('/write', manyLines(3000));
      expect(outcome(await server.post('/write', manyLines(3000)))).toEqual(second);
      expect(outcome(await server.post('/write?precision=ms', manyLines(3000)))).toEqual([204, '3000', '0']);
    }
  });

  test('keeps the good lines with no source, and is all or nothing with one', async () => {
    const server = await testServer();
    const body = 'm v=1 1\nm v=oops 2\nm v="text" 3';
    const partial = await server.post('/write', body);
    expect(outcome(partial)).toEqual([400, '1', '0']);
    expect(partial.json.error).toMatchObject({
      line: 2,
      column: 5,
      message: expect.stringMatching(/^partial write: 1 stored, 2 rejected: line 2.*; line 3/),
    });
    expect(await server.post('/write?source=s&offset=0', body)).toMatchObject({
      status: 400,
      json: { error: { code: 'bad_record', line: 2, column: 5 } },
    });
    expect(await server.rows('select count(*) from m')).toEqual([[1]]);
  });

  test("works from InfluxDB's own client, with its bucket as the namespace", async () => {
    const server = await testServer();
    const writer = new InfluxDB({ url: server.url, token: 'any' }).getWriteApi('org', 'sensors', 'ms', {
      gzipThreshold: 0,
    });
    writer.writePoint(
      new Point('air quality')
        .tag('room', 'a, b=c')
        .intField('ppm', 412)
        .stringField('note', 'say "hi" \\')
        .timestamp(1455362189575),
    );
    await writer.close();
    expect(await server.rows('select * from `air quality`', '?namespace=sensors')).toEqual([
      ['2016-02-13T11:16:29.575Z', 'a, b=c', 'say "hi" \\', 412],
    ]);
  });

  test('says in a header that it rounded, whatever the name holds', async () => {
    const { headers } = await (await testServer()).post('/write', 'm größe漢=9007199254740993i 1');
    expect(JSON.parse(headers.get('x-varve-warnings'))).toEqual([expect.stringContaining('"größe漢" is beyond 2^53')]);
  });
});

test('JSON is taken as lines or an array, and bad records refuse or are listed', async () => {
  const server = await testServer();
  const { json } = await server.post(
    '/ingest/t?tags=host&time_field=at',
    '[{"at":1,"host":"a","user":"u","v":1}]',
    JSON_TYPE,
  );
  expect(json).toEqual({ written: 1, duplicates: 0, rejected: 0, warnings: [] });
  const body = '{"ts":2,"host":"b","user":"w","v":2}\n{"ts":3,"v":"x"}';
  expect(await server.post('/ingest/t', body)).toMatchObject({
    status: 400,
    json: { error: { code: 'type_conflict', line: 2, column: 9 } },
  });
  expect((await server.post('/ingest/t?on_error=skip', body)).json).toMatchObject({
    written: 1,
    rejected: 1,
    errors: [{ line: 2 }],
  });
  expect(await server.rows('show columns from t')).toEqual([
    ['time', 'time'],
    ['host', 'tag'],
    ['user', 'string'],
    ['v', 'number'],
  ]);
});

test('answers have the agreed shape, as JSON, CSV and JSON Lines', async () => {
  const server = await testServer();
  await server.post('/write?precision=us', 'm,host=\\=1+1 v=-0,s="a,\\"b\\"" 1');
  const { json } = await server.post(
    '/tql',
    JSON.stringify({ query: 'select * from m where v = $v', params: { v: 0 } }),
    JSON_TYPE,
  );
  expect(json).toEqual({
    columns: [
      { name: 'time', type: 'time' },
      { name: 'host', type: 'string' },
      { name: 'v', type: 'number' },
      { name: 's', type: 'string' },
    ],
    rows: [['1970-01-01T00:00:00.000001Z', '=1+1', -0, 'a,"b"']],
    warnings: [],
    stats: {
      elapsedMs: expect.any(Number),
      filesRead: 0,
      nodesRead: 0,
      blocksRead: 0,
      batchesRead: 0,
      batchesTotal: 0,
      cachedWindows: 0,
      view: null,
    },
  });
  const as = async (accept) =>
    (
      await server.post('/tql?cache=false', 'select host, v, s from m', {
        accept,
        'content-type': 'application/x-www-form-urlencoded',
      })
    ).text;
  expect(await as('text/csv')).toBe('host,v,s\n\'=1+1,-0,"a,""b"""\n');
  expect(await as('application/x-ndjson')).toBe('{"host":"=1+1","v":-0,"s":"a,\\"b\\""}\n');
  await server.post('/write', manyLines(30_000, 1));
  expect(await server.rows('select s from m')).toHaveLength(30_001);
});

test('bad requests are refused clearly, nothing is lost, and the server stays up', async () => {
  const server = await testServer();
  await server.post('/write', 'm v=1 1');
  const oversized = Buffer.alloc(65 * 2 ** 20, 'm v=1 1\n');
  const cases = [
    ['/write', oversized, {}, 413, 'too_large'],
    ['/write', gzipSync(oversized), { 'content-encoding': 'gzip' }, 413, 'too_large'],
    ['/write', gzipSync('m v=2 2').subarray(0, -6), { 'content-encoding': 'gzip' }, 400, 'bad_request'],
    ['/write', 'm v=2 2', { 'content-encoding': 'br' }, 400, 'bad_request'],
    ['/write', 'x\n'.repeat(200_000), {}, 400, 'bad_record'],
    ['/write', '{}', JSON_TYPE, 400, 'bad_request'],
    ['/write?precision=years', 'm v=2 2', {}, 400, 'bad_request'],
    ['/write?source=s&ofset=0', 'm v=2 2', {}, 400, 'bad_request'],
    ['/write?source=s', 'm v=2 2', {}, 400, 'bad_request'],
    ['/write?source=s&offset=-1', 'm v=2 2', {}, 400, 'bad_request'],
    ['/write?db=a%0Ab', 'm v=2 2', {}, 400, 'bad_request'],
    ['/ingest/m', `{"v":${'['.repeat(100_000)}`, {}, 400, 'bad_record'],
    ['/ingest/%zz', '{}', {}, 400, 'bad_request'],
    ['/tql', `select ${'('.repeat(10_000)}`, {}, 413, 'too_large'],
    ['/tql', '{"query":', JSON_TYPE, 400, 'bad_request'],
    ['/tql', '', {}, 400, 'syntax_error'],
    ['/tql', "select count(*) from m window by 1ms when '2020-01-01', '2026-01-01'", {}, 400, 'limit_exceeded'],
    ['/nowhere', '', {}, 404, 'not_found'],
  ];
  for (const [path, body, headers, status, code] of cases) {
    expect(await server.post(path, body, headers), path).toMatchObject({
      status,
      json: { error: { code, message: expect.any(String) } },
    });
  }
  expect(await server.rows('select count(*) from m')).toEqual([[1]]);
  expect(await server.health()).toMatchObject({ status: 'ok' });
});

test('a full queue answers 429 with Retry-After, and what was acknowledged is what is stored', async () => {
  const server = await configured({ queueBytes: 300_000 });
  const answers = await Promise.all(
    Array.from({ length: 30 }, (_, body) => server.post('/write', manyLines(5000, body * 5000))),
  );
  const refused = answers.filter(({ status }) => status !== 204);
  expect(new Set(refused.map(({ status, headers }) => `${status} ${headers.get('retry-after')}`))).toEqual(
    new Set(['429 1']),
  );
  expect(await server.rows('select count(*) from m')).toEqual([[5000 * (30 - refused.length)]]);
});

test('a long query lets writes through, and ends when its client leaves or its time is up', async () => {
  const server = await configured({ queryTimeoutMs: 3_600_000 });
  await server.post('/write', manyLines(300_000));
  // Hours of work.
  const slow = `select count(*) from m where ${Array.from({ length: 2000 }, (_, i) => `s matches '(\\w+ ?)*[a-z]${i}$'`).join(' or ')}`;
  const leave = new AbortController();
  const asking = fetch(`${server.url}/tql`, { method: 'POST', body: slow, signal: leave.signal }).catch(
    ({ name }) => name,
  );
  await waitFor('the query to start', async () => (await server.health()).runningQueries === 1);
  for (let write = 0; write < 100; write++)
    expect((await server.post('/write', `other v=1 ${write}`)).status).toBe(204);
  expect((await server.health()).runningQueries).toBe(1);
  leave.abort();
  expect(await asking).toBe('AbortError');
  await waitFor('the query to end', async () => (await server.health()).runningQueries === 0, 20_000);
  expect(await server.post('/tql?timeout_ms=200', slow)).toMatchObject({
    status: 408,
    json: { error: { code: 'timeout' } },
  });
});

test('the client has the methods and errors of the library', async () => {
  const db = connect((await testServer()).url, { namespace: 'app' });
  const row = (time) => [{ time, tags: { host: 'a' }, fields: { latency: 12.5, user: 'u' } }];
  const results = await Promise.all(
    [0, 1, 1, 2].map((offset) => db.write('requests', row(offset), { source: 'app', offset })),
  );
  expect(results.map(({ written }) => written)).toEqual([1, 1, 0, 1]);
  await db.ingest('requests,host=a latency=0.5 1');
  expect((await db.query('select sum(latency) from requests where host = $host', { host: 'a' })).rows).toEqual([[38]]);
  await expect(db.query('select nope from requests')).rejects.toMatchObject({
    name: 'VarveError',
    code: 'unknown_column',
    line: 1,
    column: 8,
  });
  await db.close();
  await expect(db.query('show tables')).rejects.toMatchObject({ code: 'closed' });
});

test('a second process is refused the folder, and SIGTERM drains, flushes and frees it', async () => {
  const data = temporaryFolder();
  const server = await testServer(data);
  await server.post('/write', 'm v=1 1');
  for (const args of [
    ['serve', '--port', '0'],
    ['query', 'show tables'],
  ]) {
    expect(await varve([...args, '--data', data])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`${data} is locked`),
    });
  }
  expect(await server.stop('SIGTERM')).toBe(0);
  expect((await varve(['query', '--data', data, '--format', 'csv', 'show storage'])).stdout).toMatch(/\nm,1,1,1,0,/);
});

test('after kill -9 in mid-ingest, resending from any point leaves each record there once', async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'varve.yaml'), 'settings: { memtableBytes: 300000 }');
  const start = () => testServer(join(folder, 'data'), ['--config', join(folder, 'varve.yaml')]);
  const BATCH = 1500;
  const body = (source, offset) =>
    Array.from(
      { length: BATCH },
      (_, i) => `m,source=${source},h=${i % 9} n=${offset + i} ${1e9 + (((offset + i) * 7919) % 1e5)}`,
    ).join('\n');
  const acknowledged = { a: 0, b: 0 };
  for (let life = 0; life < 5; life++) {
    const server = await start();
    const stored = life === 0 ? [] : await server.rows('select count(*), sum(n) from m group by source');
    for (const [source, count, sum] of stored) {
      expect([acknowledged[source], acknowledged[source] + BATCH]).toContain(count);
      expect(sum).toBe((count * (count - 1)) / 2);
    }
    expect(stored).toHaveLength(life === 0 ? 0 : 2);
    const goal = Math.max(acknowledged.a, acknowledged.b) + (10 + 3 * life) * BATCH;
    const senders = Object.keys(acknowledged).map(async (source) => {
      for (
        let offset = Math.max(0, acknowledged[source] - 2 * BATCH), end = goal + 1000 * BATCH;
        offset < end;
        offset += BATCH
      ) {
        const answer = await server
          .post(`/write?source=${source}&offset=${offset}`, body(source, offset))
          .catch(() => null);
        if (!answer) return 'cut off';
        expect(answer.status).toBe(204);
        acknowledged[source] = Math.max(acknowledged[source], offset + BATCH);
      }
    });
    await waitFor('enough writes', () => Math.min(acknowledged.a, acknowledged.b) >= goal);
    expect(await server.stop('SIGKILL')).toBe('SIGKILL');
    expect(await Promise.all(senders)).toEqual(['cut off', 'cut off']);
  }
});

test('a scan too large for the cache is divided among threads, and counts each row once', async () => {
  const server = await configured({ cacheBytes: 100_000 });
  const lines = Array.from({ length: 400_000 }, (_, i) => `m,host=h${i % 200},zone=z${i % 2} v=${i % 1000} ${i}`);
  await server.post('/write?precision=s', lines.join('\n'));
  await server.rows('compact');
  const query = "select count(*), sum(v) from m where v >= 500 group by zone window by 1mo timezone 'Asia/Tokyo'";
  for (let round = 0; round < 3; round++) {
    expect((await server.rows(query, '?cache=false')).map((row) => row.slice(1))).toEqual([
      ['z0', 100_000, 74_900_000],
      ['z1', 100_000, 75_000_000],
    ]);
  }
});
