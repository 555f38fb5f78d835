import { EventSource } from 'eventsource';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { connect } from '../../src/client/index.js';
import { ROOT } from '../support/paths.js';
import { runToEnd, varve, waitFor } from '../support/processes.js';
import { testAlertmanager } from '../support/servers.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

/** Answers each request with the next of `statuses`, and then with 200. */
async function testWebhook(statuses = []) {
  const requests = [];
  const server = createServer(async (request, response) => {
    const [body, status] = [JSON.parse(await text(request)), statuses.shift() ?? 200];
    requests.push({ body, status, headers: request.headers });
    response.writeHead(status, { location: '/elsewhere' }).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close().closeAllConnections());
  return { address: `127.0.0.1:${server.address().port}`, requests };
}

function configArgs(config) {
  const file = join(temporaryFolder(), 'varve.json');
  writeFileSync(file, JSON.stringify(config));
  return ['--config', file];
}

const secondsAgo = (count) => Math.floor(Date.now() / 1000) - count;
const HOT =
  "select max(v) as v from m group by host window by 1s interval 1m | filter v > 5 | alarm 'hot: ' + host to 'ops' via 'SMS'";

test('an EventSource gets results and corrections, and the server still stops at once', async () => {
  const server = await testServer();
  const at = secondsAgo(10);
  const tag = 'a\\ "b"\\ data:\\ c';
  await server.post('/write', `m,host=${tag} v=1 ${at}`);
  const search = new URLSearchParams({
    query: 'select sum(v) * $by from m group by host window by 1s interval 1m',
    params: '{"by":10}',
  });
  const source = new EventSource(`${server.url}/stream?${search}`);
  onTestFinished(() => source.close());
  const events = [];
  for (const kind of ['result', 'correction', 'failure'])
    source.addEventListener(kind, ({ data }) => events.push([kind, JSON.parse(data)]));
  await waitFor('two results', () => events.length >= 2);
  await server.post('/write', `m,host=${tag} v=2 ${at}`);
  const [, correction] = await waitFor('the correction', () => events.find(([kind]) => kind === 'correction'));
  const [from, to] = [at, at + 1].map((second) => new Date(second * 1000).toISOString());
  expect(events[0][1].rows).toEqual([[from, 'a "b" data: c', 10]]);
  expect(correction).toMatchObject({ kind: 'correction', from, to, rows: [[from, 'a "b" data: c', 30]] });

  const stopping = Date.now();
  expect(await server.stop()).toBe(0);
  // Any request that is under way would be given ten seconds.
  expect(Date.now() - stopping).toBeLessThan(9000);
});

test("the client's stream has a mistake as an error, ends with its loop, and reports a later failure", async () => {
  const server = await testServer();
  const db = connect(server.url);
  const openStreams = async () => /^varve_streams (\d+)/m.exec(await (await fetch(`${server.url}/metrics`)).text())[1];
  await db.write(
    'm',
    Array.from({ length: 20_000 }, (_, v) => ({ time: Date.now() - 5000, fields: { v } })),
  );
  await expect(db.stream('select w from m period 1s').next()).rejects.toMatchObject({
    code: 'unknown_column',
    line: 1,
    column: 8,
  });
  expect((await fetch(`${server.url}/stream`)).status).toBe(400);
  for await (const { rows } of db.stream('select v from m period 100ms interval $far', { far: '1m' })) {
    expect([rows.length, await openStreams()]).toEqual([20_000, '1']);
    break;
  }
  await waitFor('the stream to end', async () => (await openStreams()) === '0');

  const failing = async () => {
    for await (const update of db.stream('select count(*) from m period 100ms'))
      await db.query(`drop table if exists m -- ${update.to}`);
  };
  await expect(failing()).rejects.toMatchObject({ code: 'unknown_table' });
});

test('a webhook is tried until it takes an alarm, and a kill -9 neither loses nor repeats one', async () => {
  const { address, requests } = await testWebhook([200, 503, 307]);
  const data = temporaryFolder();
  const args = configArgs({
    receivers: { SMS: { type: 'webhook', url: `http://me:p%40ss@${address}/hook`, headers: { 'x-team': 'db' } } },
  });
  let server = await testServer(data, args);
  const settled = (count) =>
    waitFor(
      'the deliveries',
      async () => (await server.rows("select id from _alarm_deliveries where outcome = 'delivered'")).length === count,
    );
  await server.post('/write', `m,host=a v=9 ${secondsAgo(5)}`);
  await server.rows(`create task hot as ${HOT}`);
  await settled(1);
  await server.post('/write', `m,host=b v=9 ${secondsAgo(5)}`);
  await waitFor('a refusal', () => requests.length >= 2);
  await server.stop('SIGKILL');

  // A command that opens the folder must leave the tasks and the unsent alarm alone.
  expect((await varve(['query', '--data', data, '--format', 'csv', 'show tasks'])).stdout).toContain('hot,');
  server = await testServer(data, args);
  await settled(2);
  expect(requests.map(({ body, status }) => [body.message, status])).toEqual([
    ['hot: a', 200],
    ['hot: b', 503],
    ['hot: b', 307],
    ['hot: b', 200],
  ]);
  expect(requests[3].headers).toMatchObject({
    'idempotency-key': requests[1].body.id,
    'x-team': 'db',
    authorization: `Basic ${btoa('me:p@ss')}`,
  });
  expect(await server.rows('select count(*) from _alarms')).toEqual([[2]]);
  expect(server.stderr).not.toMatch(/p%40ss|p@ss/);
});

test('an alarm that a webhook calls malformed is given up, and one via the log is one line of it', async () => {
  const { address, requests } = await testWebhook([400]);
  const server = await testServer(
    undefined,
    configArgs({ receivers: { SMS: { type: 'webhook', url: `http://${address}` }, note: { type: 'log' } } }),
  );
  await server.post('/write', `m,host=a v=9 ${secondsAgo(5)}`);
  await server.rows(`${HOT} | alarm 'two\nlines' via 'note'`);
  await waitFor('the outcomes', async () => (await server.rows('select id from _alarm_deliveries')).length === 2);
  expect(await server.rows('select receiver, outcome, error from _alarm_deliveries order by receiver')).toEqual([
    ['SMS', 'failed', 'the receiver answered with status 400'],
    ['note', 'delivered', ''],
  ]);
  expect(requests).toHaveLength(1);
  expect(server.stderr).toMatch(/ alarm \{.*"message":"two\\nlines".*\}$/m);
});

test('Alertmanager takes an alarm, whatever its keys are called', async (context) => {
  const alertmanager = await testAlertmanager(context);
  const server = await testServer(
    undefined,
    configArgs({ receivers: { SMS: { type: 'alertmanager', url: alertmanager.url } } }),
  );
  await server.post('/write', `m,host=a,1st.rack=ü,to=x v=9 ${secondsAgo(5)}`);
  await server.rows(`create task hot as ${HOT.replace('by host', 'by *')}`);
  const [alert] = await waitFor('the alert', async () => (await alertmanager.alerts()).at(0) && alertmanager.alerts());
  expect(alert.labels).toEqual({
    alertname: 'hot',
    varve_namespace: 'default',
    via: 'SMS',
    to: 'ops',
    host: 'a',
    _1st_rack: 'ü',
    to_: 'x',
  });
  expect(alert.annotations).toMatchObject({
    summary: 'hot: a',
    id: (await server.rows('select id from _alarms'))[0][0],
  });
});

test('a mistake in a receiver is refused at the start, without its secret', async () => {
  const args = configArgs({ receivers: { SMS: { type: 'webhook', url: 'ftp://me:hunter2@127.0.0.1' } } });
  const { code, stderr } = await varve(['serve', '--data', temporaryFolder(), '--port', '0', ...args]);
  expect([code, stderr]).toEqual([1, expect.stringContaining('receivers.SMS.url: expected a URL like')]);
  expect(stderr).not.toContain('hunter2');
});

test('the five cases find what is planted in their data, and nothing else', async () => {
  const { code, stdout, stderr } = await runToEnd(process.execPath, [join(ROOT, 'examples/cases/run.js')]);
  expect([code, stderr]).toEqual([0, '']);
  const [, dashboard, zoom, correlation, machine, network] = stdout
    .split(/^== .*\n/m)
    .map((part) => part.trim().split('\n'));
  expect(dashboard.filter((line) => line.includes(':'))).toEqual([
    'result: c0 980/s at +9s, c1 990/s at +9s',
    'result: c0 980/s at +10s, c1 990/s at +10s',
    'correction: c0 990/s at +7s, c1 990/s at +7s',
  ]);
  expect(zoom.at(-1)).toBe('cpu reaches 99 in the 1 s from 2026-01-08T14:37:20.000Z');
  expect(correlation.slice(1).map((line) => line.split(' ')[0])).toEqual(['h11', 'h17']);
  expect(machine).toEqual(['ALARM to on-call: 4 of 5 databases are slow on machine m5']);
  expect(network).toEqual(['ALARM to network: 184 of 184 links lose packets at switch sw4']);
});
