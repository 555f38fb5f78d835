import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { testPostgres } from '../support/servers.js';
import { openSim } from '../support/sim.js';
import { temporaryFolder, testServer } from '../support/temporary.js';

const READINGS = 'm,sensor=007 v=1 1\nm,sensor=7 v=2 1\nm,sensor=x v=4 1';
const JOINED = 'select sum(v) as v from m group by sensor | joinmeta from meta on sensor';
const EXPECTED = [
  ['007', 1, 'Café €', 1.5, true],
  ['7', 2, 'a, "b"', null, false],
];

async function openWithFile(type, content) {
  const path = join(temporaryFolder(), 'meta');
  writeFileSync(path, content);
  const db = await openSim(undefined, { metadata: { meta: { type, path } } });
  await db.ingest(READINGS);
  return { db, path };
}

const CSV = 'sensor,site,height,outdoor\n007,Café €,1.5,true\n7,"a, ""b""",,false\n';
const OBJECTS = [
  { sensor: '007', site: 'Café €', height: 1.5, outdoor: true },
  { sensor: 7, site: 'a, "b"', outdoor: false },
];

test.each([
  ['csv', 'plain', CSV],
  [
    'csv',
    'with a mark, CRLF, spaces and blank rows',
    `\ufeff\n${CSV.replace(',site', ' , site')},,,\n`.replaceAll('\n', '\r\n'),
  ],
  [
    'csv',
    'under a title, in capitals, with N/A',
    `Sensors\n\n${CSV.replace('sensor,site', 'Sensor,SITE').replace(',,', ',N/A,')}`,
  ],
  ['csv', 'with CR alone', CSV.replaceAll('\n', '\r')],
  ['csv', 'in UTF-16', Buffer.from(`\ufeff${CSV}`, 'utf16le')],
  ['csv', 'in Windows-1252', Buffer.from(CSV.replace('€', '\x80'), 'latin1')],
  ['csv', 'with semicolons and decimal commas', 'sensor;site;height;outdoor\n007;Café €;1,5;TRUE\n7;"a, ""b""";;FALSE'],
  ['csv', 'with tabs', 'sensor\tsite\theight\toutdoor\n007\tCafé €\t1.5\ttrue\n7\t"a, ""b"""\t\tfalse'],
  ['json', 'as an array', JSON.stringify(OBJECTS, null, 2)],
  ['json', 'as lines', OBJECTS.map((object) => JSON.stringify(object)).join('\r\n\r\n')],
])('metadata is read from %s %s', async (type, _, content) => {
  expect(await (await openWithFile(type, content)).db.rows(JOINED)).toEqual(EXPECTED);
});

test.each([
  ['csv', 'sensor,site\n7,a\n8,b,c', 'line 3 has 3 cells, and the header has 2'],
  ['csv', 'sensor,site\n7,"a', 'line 2, column 3: this quote is never closed'],
  ['csv', 'sensor,site,site\n', 'its header has "site" twice'],
  ['csv', 'sensor,site\n7,a\n7,b', 'has two different rows for "7"'],
  ['csv', 'id,site\n7,a', 'unknown metadata column "sensor"'],
  ['csv', '', 'its file is empty'],
  ['json', '{"sensor": 7}\n{"sensor": }', 'line 2 is not JSON'],
  ['json', '[{"sensor": 7}, 8]', 'item 2 is not an object'],
  ['json', '[{"sensor": 12345678901234567891}]', 'too many digits'],
])('%s like %j is refused', async (type, content, cause) => {
  await expect((await openWithFile(type, content)).db.rows(JOINED)).rejects.toThrow(cause);
});

test('an edit shows at once, or after the refresh period; a copy stands in for a source that is gone', async () => {
  const { db, path } = await openWithFile('csv', 'sensor,site\n7,old');
  const site = async (refresh = '') => (await db.rows(`${JOINED} ${refresh}`))[0][2];
  expect(await site('refresh_period 5m')).toBe('old');
  writeFileSync(path, 'sensor,site\n7,new');
  expect([await site(), await site('refresh_period 5m')]).toEqual(['new', 'old']);
  db.clock.advance(300_000);
  expect(await site('refresh_period 5m')).toBe('new');
  rmSync(path);
  db.clock.advance(300_000);
  expect((await db.query(`${JOINED} refresh_period 5m`)).warnings).toEqual([
    expect.stringContaining('cannot be read (ENOENT); the copy from'),
  ]);
  await expect(site()).rejects.toThrow(/^line 1, column 59: "meta": its file cannot be read \(ENOENT\)$/);
});

test('only the series that the metadata chooses are read', async () => {
  const { db } = await openWithFile('csv', CSV);
  for (const tql of [
    `${JOINED} | filter outdoor and v > 0`,
    'select v from m joinmeta from meta on sensor where outdoor',
  ])
    expect(Object.fromEntries(await db.rows(`explain ${tql}`)).series).toBe('1 of 3');
});

test('PostgreSQL is named in the config, and a query can only read from it', async (context) => {
  const postgres = await testPostgres(context);
  await postgres.run(`
    create table sensors (sensor text, site text, height numeric, outdoor boolean);
    insert into sensors values ('007', 'Café €', 1.5, true), ('7', 'a, "b"', null, false);
    insert into sensors select 's' || n from generate_series(1, 2500) as n;
    create function wipe() returns int as 'delete from sensors returning 1' language sql`);
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'beside.csv'), CSV);
  writeFileSync(
    join(folder, 'varve.yaml'),
    'metadata:\n  meta: { type: postgres, url: "${PG}", query: table sensors }\n  file: { type: csv, path: beside.csv }',
  );
  const server = await testServer(undefined, ['--config', join(folder, 'varve.yaml')], {
    env: { ...process.env, PG: postgres.url },
  });
  await server.post('/write', READINGS);
  const ask = (sql) =>
    server.post('/tql', JSON.stringify({ query: JOINED.replace(' on ', ' with $sql on '), params: { sql } }), {
      'content-type': 'application/json',
    });
  expect([await server.rows(JOINED), await server.rows(JOINED.replace('from meta', 'from file'))]).toEqual([
    EXPECTED,
    EXPECTED,
  ]);
  expect((await ask('select 7 as sensor, 9007199254740993 as serial;')).json.rows).toEqual([
    ['7', 2, '9007199254740993'],
  ]);

  for (const sql of [
    'delete from sensors returning *',
    'select 1; commit; drop table sensors',
    'select wipe() as sensor',
    'select * from sensor',
  ])
    expect((await ask(sql)).json.error, sql).toMatchObject({
      code: 'bad_query',
      message: expect.stringContaining('PostgreSQL says'),
    });
  expect((await postgres.run('select count(*) from sensors')).rows).toEqual([{ count: '2502' }]);

  await postgres.stop();
  const down = await ask('table sensors');
  expect([down.status, down.json.error.message]).toEqual([
    503,
    'line 1, column 59: "meta": no answer from PostgreSQL (ECONNREFUSED)',
  ]);
});
