import { expect, test } from 'vitest';
import { ResultCache } from '../../src/tql/cache/result-cache.js';
import { NOW_MS, openSim } from '../support/sim.js';

const MINUTES = 3000;
const START = NOW_MS / 1000 - 60 * MINUTES;
const at = (minute) => START + 60 * minute;
const dashboard = (minute, length = 60) =>
  `select sum(v) from m group by h window by 1m when ${at(minute)}, ${at(minute + length)}`;

async function loaded(options) {
  const db = await openSim(undefined, options);
  await db.ingest(
    Array.from({ length: 3 * MINUTES }, (_, i) => `m,h=h${i % 3} v=${i % 10} ${START + 20 * i}`).join('\n'),
  );
  await db.query('flush');
  /** Checks the answer, and gives how many windows were cached. */
  async function ask(tql, params?) {
    const { rows, stats } = await db.query(tql, params);
    expect(rows).toEqual((await db.query(tql, params, { cache: false })).rows);
    return stats.cachedWindows;
  }
  return { ...db, ask };
}

test('a dashboard that moves on computes only its new windows', async () => {
  const { ask } = await loaded();
  expect([await ask(dashboard(0)), await ask(dashboard(0)), await ask(dashboard(1)), await ask(dashboard(3))]).toEqual([
    0, 60, 59, 58,
  ]);
});

test('a range that follows the clock also computes the windows that it cuts, and keeps none of those', async () => {
  const { ask, clock, database } = await loaded();
  const tql = 'select sum(v) from m window by 1m when last 1h';
  clock.nowMs -= 3_630_000;
  await ask(tql);
  const { sizeBytes } = database.queries.resultCache;
  clock.nowMs += 1000;
  expect([await ask(tql), database.queries.resultCache.sizeBytes]).toEqual([59, sizeBytes]);
  clock.nowMs += 60_000;
  expect(await ask(tql)).toBe(58);
});

test.each(['show version', 'flush', 'compact'])('a late write costs just its windows, after %s', async (statement) => {
  const db = await loaded();
  await db.ask(dashboard(0));
  await db.ingest(`m,h=new v=1 ${at(7)}\nm,h=h1 v=1 ${at(30) - 1}\nm,h=h1 v=1 ${at(60)}\nother v=1 ${at(9)}`);
  await db.query(statement);
  expect([await db.ask(dashboard(0)), await db.ask(dashboard(0))]).toEqual([58, 60]);
});

test('a write that lands while a window is being computed is not lost behind it', async () => {
  const db = await loaded({ cacheBytes: 0 });
  const tql = dashboard(0, MINUTES);
  const before = (await db.query(tql, {}, { cache: false })).rows;
  let hasWritten = false;
  db.clock.yield = async () => {
    if (!hasWritten) await db.ingest(`m,h=h0 v=1000 ${at(5)}`);
    hasWritten = true;
  };
  expect([await db.rows(tql), hasWritten]).toEqual([before, true]);
  expect(await db.ask(tql)).toBe(MINUTES - 1);
});

test('queries that differ in anything that matters share nothing', async () => {
  const db = await loaded();
  const tql = 'select percentile(v, $p) from m where h = $h window by 1d timezone $zone';
  const params = { p: 50, h: 'h1', zone: 'UTC' };
  for (const change of [{}, { p: 90 }, { h: 'h2' }, { zone: '+01:00' }])
    expect(await db.ask(tql, { ...params, ...change })).toBe(0);
  expect(await db.ask(`${tql} order by 2 desc limit 1`, params)).toBe(3);

  await db.ask('select count(*) from m where v > 5');
  await db.query('alter table m drop column v');
  await db.query('alter table m add column v number');
  expect(await db.ask('select count(*) from m where v > 5')).toBe(0);
  for (let round = 0; round < 2; round++)
    expect(await db.ask('select count(*) from m where now() - time > 1h')).toBe(0);
});

test('a caller that changes its answer does not change the cache', async () => {
  const db = await loaded();
  (await db.rows('select histogram(v) from m'))[0][0][0].count = -1;
  expect(await db.ask('select histogram(v) from m')).toBe(1);
});

test.each([
  [undefined, 30],
  [0, 0],
])(
  'with a share of %s for revisited windows, %i of an incident survive a stream of recent queries',
  async (share, kept) => {
    const db = await loaded();
    const cache = (db.database.queries.resultCache = new ResultCache(400_000, share));
    for (const tql of [dashboard(1000), dashboard(100, 30), dashboard(100, 30)]) await db.ask(tql);
    for (let minute = 1000; minute < 2900; minute += 20) await db.ask(dashboard(minute));
    expect(await db.ask(dashboard(100, 30))).toBe(kept);
    expect(cache.sizeBytes).toBeLessThanOrEqual(400_000);
  },
);
