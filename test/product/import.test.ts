import { DuckDBInstance } from '@duckdb/node-api';
import { appendFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { compressZstd } from '../../src/codec/zstd.js';
import { CLI } from '../support/paths.js';
import { launch, varve, waitFor } from '../support/processes.js';
import { testServer, workspace } from '../support/temporary.js';

const csvOf = (from, to, header = 'time,host,v\n') =>
  header + Array.from({ length: to - from }, (_, row) => `${1_700_000_000 + from + row},h,1\n`).join('');
const firstLines = ({ stderr }) => stderr.split('\n').filter((line) => /^\S/.test(line));

test('formats, encodings and compressions are detected, in files, folders, patterns and a pipe', async () => {
  const { run, csv } = workspace({
    'a.txt': 'm v=1 1\r\n',
    'in/b.lp.gz': gzipSync(Buffer.from('\ufeffm v=2 2', 'utf16le')),
    'in/deep/c.zst': compressZstd(Buffer.from('m v=4 3\rm v=16 5\r')),
    'in/.hidden': 'nothing',
    'events.jsonl': '{"at":3,"host":"é","user":"u","v":4}\n',
  });
  const { code, stdout, stderr } = await run(
    ['import', 'a.txt', 'in', '*.jsonl', '-', '--tags', 'host', '--time-field', 'at'],
    'm v=8 4',
  );
  expect([code, stdout, ...firstLines({ stderr })]).toEqual([
    0,
    '',
    'a.txt: 1 row written to m',
    'in/b.lp.gz: 1 row written to m',
    'in/deep/c.zst: 2 rows written to m',
    'events.jsonl: 1 row written to events',
    'standard input: 1 row written to m',
  ]);
  expect(stderr).toContain('events\n  time:   from at\n  tags:   host\n  fields: user (string), v\n');
  expect(await csv('select sum(v) from m')).toBe('sum(v)\n31\n');
});

test('a dry run says what would be taken, and makes nothing; a bad file costs no other', async () => {
  const { run, csv } = workspace({
    'Load.csv': 'Report\nWhen;Host;CPU Load\n5.1.2026;a;1,5\n6.1.2026;b;2\n',
    'bad.csv': 'Report\n\ntime,v\n1,2\n2,x\n3,4',
  });
  expect((await run(['import', 'Load.csv', '--dry-run'])).stderr).toBe(
    'Load.csv: 2 rows would be written to Load\n  time:   from when, 2026-01-05T00:00:00.000Z to 2026-01-06T00:00:00.000Z\n  tags:   host\n  fields: cpu_load\n',
  );
  expect((await run(['query', 'show tables'])).stderr).toContain('there is no data folder');
  expect(await run(['import', 'bad.csv', 'Load.csv'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^varve: bad.csv: line 5, column 3: .*\nNothing of it was stored.\nLoad.csv: 2 rows/),
  });
  expect(await csv('select sum(cpu_load) as s from Load')).toBe('s\n3.5\n');
});

test('a file counts once, however it is named or has grown, and one that only begins alike counts whole', async () => {
  const { url, rows } = await testServer();
  const { cwd } = workspace({
    'a.csv': csvOf(0, 3).trimEnd(),
    'old.csv.gz': gzipSync(csvOf(0, 3).trimEnd()),
    'b.csv': csvOf(0, 2) + csvOf(50, 53, ''),
  });
  const run = async (...args) => firstLines(await varve(['import', ...args, '--table', 't', '--url', url], { cwd }));
  expect(await run('a.csv', 'a.csv', 'old.csv.gz')).toEqual([
    'a.csv: 3 rows written to t',
    'a.csv: 0 rows written, 3 imported before',
    'old.csv.gz: 0 rows written, 3 imported before',
  ]);
  appendFileSync(join(cwd, 'a.csv'), csvOf(3, 7, '\n'));
  expect(await run('b.csv', 'a.csv', 'old.csv.gz', 'b.csv')).toEqual([
    'b.csv: 5 rows written to t',
    'a.csv: 4 rows written to t, 3 imported before',
    'old.csv.gz: warning: a longer version of it has been imported',
    'old.csv.gz: 0 rows written',
    'b.csv: 0 rows written, 5 imported before',
  ]);
  await run('b.csv', '--again');
  expect(await rows('select count(*) from t')).toEqual([[17]]);
  await rows('drop table t');
  expect(await run('a.csv')).toEqual(['a.csv: 7 rows written to t']);
});

test('a large import names the line that stops it, and goes on from there', async () => {
  const lines = Array.from({ length: 300_000 }, (_, row) => `${row},"two\nlines of a rather long note",${row % 7}`);
  const { cwd, run, csv } = workspace({ 'big.csv': `Title\nn,s,v\n${lines.with(290_000, '1,s,oops').join('\n')}` });
  const args = ['import', 'big.csv', '--start', '2026-01-05', '--step', '1s'];
  expect(await run(args)).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(
      /big.csv: line 580003, column 5: .*\nIts first [\d,]+ rows were stored; run it again/,
    ),
  });
  writeFileSync(join(cwd, 'big.csv'), `Title\nn,s,v\n${lines.join('\n')}`);
  expect((await run(args)).stderr).toMatch(/rows written to big, [\d,]+ imported before/);
  expect(
    await csv(
      "select count(*) as c, distinct(s) as d, max(abs((time - to_time('2026-01-05')) / 1s - n)) as off from big",
    ),
  ).toBe('c,d,off\n300000,1,0\n');
});

test('an import that is killed resumes, also within a JSON array', async () => {
  const server = await testServer();
  const item = (row) => ({ time: row, tags: { s: 'a "]}," b' }, v: 1, list: [row, { pad: 'x'.repeat(200) }] });
  const { cwd } = workspace({ 'big.json': JSON.stringify(Array.from({ length: 120_000 }, (_, row) => item(row))) });
  const args = ['import', 'big.json', '--url', server.url];
  const importing = launch(process.execPath, [CLI, ...args], { cwd });
  await waitFor('a first piece', async () => (await server.rows('show sources')).length > 0);
  await importing.stop('SIGKILL');
  // A piece that was on its way may land while the second run is starting.
  await waitFor('the rest', async () => (await varve(args, { cwd })).code === 0);
  expect(await server.rows('select count(*), max(time) from big group by s')).toEqual([
    ['a "]}," b', 120_000, '1970-01-02T09:19:59.000Z'],
  ]);
});

test('with a source, records are known by their numbers', async () => {
  const { run } = workspace();
  await run(['import', '-', '--source', 's'], 'm v=1 1');
  expect(firstLines(await run(['import', '-', '--source', 's'], 'm v=1 1\nm v=2 2'))).toEqual([
    'standard input: 1 row written to m, 1 duplicate',
  ]);
});

test('following survives both kinds of rotation and a restart, and takes no unfinished line', async () => {
  const server = await testServer();
  const line = (number) => `2026-01-05 10:00:0${number} line ${number}\n`;
  const { cwd } = workspace({ 'app.log': line(1) });
  const [file, args] = [join(cwd, 'app.log'), [CLI, 'import', 'app.log', '--follow', '--url', server.url]];
  const numbers = async () =>
    (await server.rows('select message from logs')).map(([message]) => message.at(-1)).join('');
  const seen = (expected) => waitFor(expected, async () => (await numbers()) === expected, 20_000);
  let following = launch(process.execPath, args, { cwd });
  onTestFinished(() => following.stop('SIGKILL'));
  await seen('1');
  renameSync(file, `${file}.1`);
  appendFileSync(`${file}.1`, line(2));
  writeFileSync(file, line(3) + line(4));
  await seen('1234');
  writeFileSync(file, line(5) + line(6) + line(7) + line(8).slice(0, -3));
  await seen('1234567');
  expect(await following.stop()).toBe(0);
  appendFileSync(file, line(8).slice(-3));
  following = launch(process.execPath, args, { cwd });
  await seen('12345678');
});

test('fields are taken from access logs, syslog and logfmt, and no line is refused for them', async () => {
  const { run, csv } = workspace({
    'all.log': [
      '192.0.2.1 - ann [05/Jan/2026:10:30:01 +0000] "GET /a?b=1 HTTP/1.1" 404 - "-" "curl/8"',
      '<27>Jan  5 10:30:02 2026 is no syslog',
      '<27>1 2026-01-05T10:30:03Z web1 sshd 77 - - refused',
      'time=2026-01-05T10:30:04Z level=warn status=gone took=1.5 msg="a b" source=x',
    ].join('\n'),
  });
  expect((await run(['import', 'all.log'])).stderr).toContain('like "status", are only in their messages');
  expect(
    await csv('select client, user, method, path, status, agent, level, host, app, pid, took, source from logs'),
  ).toBe(
    [
      'client,user,method,path,status,agent,level,host,app,pid,took,source',
      '192.0.2.1,ann,GET,/a?b=1,404,curl/8,,,,,,all.log',
      ',,,,,,,,,,,all.log',
      ',,,,,,err,web1,sshd,77,,all.log',
      ',,,,,,warn,,,,1.5,all.log\n',
    ].join('\n'),
  );
});

test('Parquet that DuckDB wrote comes in with its times, types and nesting', async () => {
  const { cwd, run, csv } = workspace({ 'cut.parquet': 'PAR1 and no more' });
  const duck = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false' });
  const rows =
    "select timestamp '2026-01-05 10:00:00.000001' + to_seconds(range) as seen, 'h' || range % 2 as host, range as n, 1.25::decimal(9, 2) as d, 'nan'::double as x, {ok: true} as s from range(5000)";
  for (const codec of ['snappy', 'zstd'])
    await (
      await duck.connect()
    ).run(`copy (${rows}) to '${join(cwd, codec)}' (format parquet, compression ${codec}, row_group_size 2048)`);
  duck.closeSync();
  expect(
    firstLines(await run(['import', 'snappy', 'zstd', 'cut.parquet', '--table', 't', '--timezone', '+01:00'])),
  ).toEqual([
    'snappy: 5,000 rows written to t',
    'zstd: 0 rows written, 5,000 imported before',
    expect.stringContaining('cut.parquet: cannot be read as Parquet'),
    'Nothing of it was stored.',
  ]);
  expect(await csv('select * from t order by time desc limit 1')).toBe(
    'time,host,n,d,s.ok\n2026-01-05T10:23:19.000001Z,h1,4999,1.25,true\n',
  );
});

test('/ingest takes CSV by its content type, with the same options', async () => {
  const { post, rows } = await testServer();
  const send = (search) => post(`/ingest/t${search}`, '03/04/2026;1,234;7', { 'content-type': 'text/csv' });
  expect((await send('?columns=time,v:number,rack:tag&decimal=,')).json.error.message).toContain('date_order');
  expect(
    (await send('?columns=time,v:number,rack:tag&decimal=,&date_order=dmy&timezone=Asia/Tokyo')).json,
  ).toMatchObject({ written: 1 });
  expect(await rows('select * from t')).toEqual([['2026-04-02T15:00:00.000Z', '7', 1.234]]);
});
