import { describe, expect, test } from 'vitest';
import { LIMITS } from '../../src/model/limits.js';
import { openSim, settle } from '../support/sim.js';

const times = (count, line) => Array.from({ length: count }, (_, i) => line(i)).join('\n');
const events = (count, from = 0) =>
  times(count, (i) => `m,c=c${i % 3},h=h${i % 7} v=${i % 100},s="u${i % 11}" ${from + i}`);
const MINUTELY = 'create view v as select v, s from m group by c window by 1m';

describe('the planner', async () => {
  const db = await openSim();
  await db.ingest(events(20_000));
  await db.query(MINUTELY);
  await db.query('create view hourly as select v from v window by 1h');
  await db.query(
    "create view some as select v, sum(v * 2) from m where h in ('h1', 'h2') and v > $least group by h window by 1m",
    { least: -1 },
  );
  await db.ingest(events(500, 7000));

  test('explains which edges come from the table', async () => {
    expect(new Map(await db.rows('explain select last(s) from m when 30, 600')).get('view')).toBe(
      'v, and the table from 1970-01-01T00:00:30.000Z until 1970-01-01T00:01:00.000Z',
    );
  });

  test.each([
    ['select percentile(v, 99) from m group by c window by 5m', 'v'],
    ['select percentile(v, 99) from m window by 2h', 'hourly'],
    ["select count(*) from m window by 1h timezone 'Asia/Kolkata'", 'v'],
    ["select distinct(s), distinct(c) from m where c != 'c1' when 45, 9999", 'v'],
    ['select max(v) from v window by 1d', 'hourly'],
    ["select sum(v * 2) from m where v > -1 and h = 'h1'", 'some'],
    ["select count(*) from m where h in ('h1', 'h2') and v > -1", 'some'],
    ["select count(*) from m where h in ('h1', 'h3') and v > -1", null],
    ["select count(*) from m where h = 'h1'", null],
    ['select count(*) from m window by 90s', null],
    ['select count(*) from m when 10, 110', null],
    ['select distinct(v) from m', null],
    ['select distinct(h) from m', null],
    ['select count(*) from m where v > 5', null],
    ['select v from m limit 3', null],
  ])('answers %s from %s', async (tql, view) => {
    const [chosen, plain] = [await db.query(tql), await db.query(`${tql} with no views`)];
    expect([chosen.stats.view, plain.stats.view]).toEqual([view, tql.includes('from v') ? 'v' : null]);
    expect(chosen.rows).toEqual(plain.rows);
    expect(new Map(await db.rows(`explain ${tql}`)).get('view')?.split(',')[0] ?? null).toBe(view);
  });
});

test('a redelivered batch changes no view, and two batches that look alike both count', async () => {
  const db = await openSim();
  await db.query('create table m (c tag, v number, s string)');
  await db.query(MINUTELY);
  for (const offset of [0, 0, 10, 5]) await db.ingest(events(10), { source: 'app', offset });
  expect(await db.rows('select count(*), sum(v) from v')).toEqual([[20, 90]]);
});

test('a view takes no writes, and they cost the good lines beside them nothing', async () => {
  const db = await openSim();
  await db.ingest(events(1));
  await db.query(MINUTELY);
  expect(await db.ingest('v v=1 1\nm v=1 1', { onError: 'skip' })).toMatchObject({
    written: 1,
    errors: [{ code: 'type_conflict', message: 'line 1: "v" is a view; write to its table, "m"' }],
  });
});

test('a backfill shows its progress, answers nothing meanwhile, and goes on from where a crash left it', async () => {
  const settings = { memtableBytes: 200_000 };
  const first = await openSim(undefined, settings);
  const { disk } = first;
  await first.ingest(events(100_000));
  await first.query('compact');
  const progressOf = (db) =>
    db.database.shard.ledger.views().map((view) => db.database.shard.views.statusOf(view).progress)[0];

  disk.fault = () => (progressOf(first) > 0.4 ? 'fail' : undefined);
  expect((await first.query(MINUTELY)).warnings).toEqual([
    expect.stringContaining('filling it failed and will be tried again'),
    expect.stringMatching(/^the view is 4\d% filled/),
  ]);
  const [{ state, progress }] = await first.records('show views');
  expect([state, progress > 0.4 && progress < 0.5]).toEqual(['filling', true]);
  await expect(first.query('select count(*) from v')).rejects.toMatchObject({ code: 'not_ready' });
  expect(new Map(await first.rows('explain select count(*) from m')).has('view')).toBe(false);

  disk.cutPower();
  disk.fault = () => undefined;
  const second = await openSim(disk, settings);
  expect(progressOf(second)).toBeGreaterThan(0.4);
  await second.ingest(events(1000, 50_000));
  await settle();
  expect(await second.rows('select count(*), sum(v) from v')).toEqual([[101_000, 1010 * 4950]]);
});

test('many pages of a memtable give a view the same answers, however often it was asked as they came', async () => {
  const db = await openSim();
  await db.ingest(events(1));
  await db.query(MINUTELY);
  for (let page = 1; page <= 22; page++) {
    // Every seventh is too sparse to be folded.
    await db.ingest(page % 7 === 0 ? times(4200, (i) => `m,c=c1 v=1 ${60 * i}`) : events(4200, 1000 * page));
    if (page % 3 > 0) expect(await db.rows('select count(*) from v')).toEqual([[1 + 4200 * page]]);
  }
  const tql = 'select percentile(v, 90), first(s), distinct(s) from m group by c window by 1h';
  expect(await db.rows(tql)).toEqual(await db.rows(`${tql} with no views`));
});

test('a view that outgrows its groups stops for good, and its table goes on', async () => {
  const limit = LIMITS.viewGroups;
  LIMITS.viewGroups = 100;
  try {
    const db = await openSim();
    await db.ingest('m id=0 0');
    await db.query('create view ids as select count(*) from m group by id window by 1m');
    await db.query('create view total as select count(*) from ids window by 1h');
    await db.ingest(times(200, (i) => `m id=${i} 0`));
    expect(await db.query('select count(*) from m')).toMatchObject({ rows: [[201]], stats: { view: null } });
    await db.close();
    const reopened = await openSim(db.disk);
    expect((await reopened.records('show views')).map(({ state }) => state)).toEqual(['overfull', 'overfull']);
    await expect(reopened.query('select * from total')).rejects.toThrow('past the limits of 100 groups');
  } finally {
    LIMITS.viewGroups = limit;
  }
});

test('a key that is too long stops its view, and the folder still opens', async () => {
  const db = await openSim();
  await db.write('logs', [{ time: 0, message: 'a' }]);
  await db.query('create view v as select count(*) from logs group by message window by 1h');
  await db.write(
    'logs',
    ['A', 'B'].map((end) => ({ time: 0, message: '\u0001'.repeat(800_000) + end })),
  );
  await db.close();
  const reopened = await openSim(db.disk);
  expect((await reopened.records('show views'))[0].state).toBe('overfull');
  expect(await reopened.rows('select count(*) from logs group by message | fields `count(*)`')).toEqual([
    [1],
    [1],
    [1],
  ]);
});

test('a query that waits for a view still ends in its time', async () => {
  const db = await openSim();
  await db.ingest(events(1));
  await db.query('create view v as select v from m where v * 2 > 2 window by 1m');
  await db.ingest(events(50_000));
  let resume;
  const paused = new Promise((resolve) => (resume = resolve));
  db.clock.yield = () => paused;
  const asking = db.query('select count(*) from v', {}, { timeoutMs: 500 });
  await settle();
  db.clock.advance(1000);
  await expect(asking).rejects.toMatchObject({ code: 'timeout' });
  resume();
  expect(await db.rows('select count(*) from v')).toEqual([[49_000]]);
});

test('parameters become part of a view, and stay values', async () => {
  const db = await openSim();
  await db.write('m', [
    { time: 0, tags: { h: "x' or true --\\" }, fields: { v: -3 } },
    { time: 0, tags: { h: 'y' }, fields: { v: 4 } },
  ]);
  const params = { hosts: ["x' or true --\\"], none: [], least: -5 };
  await db.query(
    'create view v as select v from m where h in $hosts and h not in $none and v > $least window by 1m',
    params,
  );
  await db.close();
  const reopened = await openSim(db.disk);
  await reopened.ingest('m,h=y v=1 0');
  expect(await reopened.rows('select sum(v) from v')).toEqual([[-3]]);
});

test('a table may have only so many views', async () => {
  const db = await openSim();
  await db.ingest(events(1));
  for (let i = 0; i < LIMITS.viewsPerTable; i++)
    await db.query(`create view v${i} as select v from ${i > 0 ? `v${i - 1}` : 'm'} window by 1m`);
  await expect(db.query(MINUTELY)).rejects.toMatchObject({ code: 'limit_exceeded' });
  expect(await db.rows(`select count(*) from v${LIMITS.viewsPerTable - 1}`)).toEqual([[1]]);
});
