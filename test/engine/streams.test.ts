import { describe, expect, test } from 'vitest';
import { floorTo, HOUR, iso, MINUTE, SECOND } from '../support/model.js';
import { Random } from '../support/random.js';
import { replayable, seeds } from '../support/seed.js';
import { NOW_MS, openSim } from '../support/sim.js';

const row = (host, seconds, v = 1) => ({ time: NOW_MS + seconds * SECOND, tags: { host }, fields: { v } });
const secondOf = (time) => (Date.parse(time) - NOW_MS) / SECOND;
const brief = ({ kind, from, to, rows }) => [kind, secondOf(from), secondOf(to), ...rows.map((cells) => cells.at(-1))];

test('a stream gives each window when it ends, and a correction only when late data changes it', async () => {
  const db = await openSim();
  await db.write('m', [row('a', -25), row('a', -5, 2)]);
  const { updates, ended } = db.watch('select max(v) from m window by 10s period 5s interval 30s');
  await db.pass(3 * SECOND);
  await db.write('m', [row('a', 2, 3), row('a', -24, 0), row('a', -15, 4), row('a', -35, 9)]);
  await db.pass(17 * SECOND);
  // It has left the interval by now, but it was sent.
  await db.write('m', [row('a', -29, 5)]);
  await db.query('compact');
  await db.pass(5 * SECOND);
  await db.close();
  expect(await ended).toBeUndefined();
  expect(updates.map(brief)).toEqual([
    ['result', -30, 0, 1, 2],
    ['correction', -20, -10, 4],
    ['result', 0, 10, 3],
    ['result', 10, 20],
    ['correction', -30, -20, 5],
  ]);
});

test('sent once, a standing query covers its interval in whole windows', async () => {
  const db = await openSim(undefined, { nowMs: NOW_MS + 3 * SECOND });
  await db.write(
    'm',
    [-45, -25, -15, -5, 1, 3].map((second) => row('a', second)),
  );
  const starts = async (clauses) =>
    (await db.rows(`select count(*) from m ${clauses}`)).map(([time, count]) => [secondOf(time), count]);
  expect(await starts('window by 10s period 1s interval 20s')).toEqual([
    [-20, 1],
    [-10, 1],
  ]);
  expect(await starts('window by 10s period 10s')).toEqual([[-10, 1]]);
  expect(await starts('window by 20s slide 10s interval 20s')).toEqual([
    [-30, 2],
    [-20, 2],
  ]);
  expect(await starts("window by 10s interval 10s when '2020-01-01', now() - 20s")).toEqual([[-30, 1]]);
  expect(await db.rows('select count(*) from m interval 10s')).toEqual([[3]]);
});

describe('with confidence', () => {
  /** Each host reports every second for half a minute, up to its own last. */
  async function releasedBy(lasts, clause = '99% on host', extra = []) {
    const db = await openSim();
    const rows = lasts.flatMap((last, host) => Array.from({ length: 30 }, (_, ago) => row(`h${host}`, last - ago)));
    await db.write('m', [...rows, ...extra]);
    const found = await db.rows(`select count(*) from m window by 1s interval 1h with confidence ${clause}`);
    return secondOf(found.at(-1)[0]) + 1;
  }
  const many = (count, last) => Array(count).fill(last);

  test.each([
    ['99 of 100 are enough', [...many(99, -5), -30], -5],
    ['98 of 100 are not', [...many(98, -5), -20, -30], -20],
    ['a slow one of three is waited for', [-5, -5, -40], -40],
    ['a dead one of three is not', [-5, -6, -90], -6],
    ['nor is a dead one of two', [-5, -90], -5],
    ['nor are many that have stopped', [-5, -6, ...many(20, -900)], -6],
    ['a backlog holds all back', [-600, -610, -620], -620],
    ['also beside a clock that is ahead of it', [-600, -610, -620, -1], -620],
  ])('%s', async (_, lasts, released) => expect(await releasedBy(lasts)).toBe(released));

  test('a fast clock releases nothing early', async () => {
    const ahead = [row('fast', 3600)];
    expect(await releasedBy([-70, -80, -90], '99% on host', ahead)).toBe(-90);
    expect(await releasedBy([-90], '99% on host', ahead)).toBe(-90);
    expect(await releasedBy([-1], '1% on host', ahead)).toBe(0);
  });

  test('the share and the patience are as given', async () => {
    expect(await releasedBy([-5, -10, -15, -20], '50% on host')).toBe(-10);
    expect(await releasedBy([-5, -6, -40], '100% on host within 10s')).toBe(-6);
    expect(await releasedBy([-5, -6, -900], '100% on host within 30m')).toBe(-900);
  });

  test('a stream waits for the last host, and for a silent table only so long', async () => {
    const db = await openSim();
    await db.write(
      'm',
      ['a', 'b', 'c'].map((host) => row(host, 0)),
    );
    const { updates } = db.watch('select count(*) from m window by 10s with confidence 100% on host');
    await db.pass(15 * SECOND);
    await db.write('m', [row('a', 11), row('b', 12)]);
    await db.pass(10 * SECOND);
    expect(updates.map(brief)).toEqual([['result', -10, 0]]);
    await db.write('m', [row('c', 5), row('c', 10)]);
    await db.pass(2 * SECOND);
    expect(updates.slice(1).map(brief)).toEqual([['result', 0, 10, 4]]);
    await db.pass(65 * SECOND);
    expect(updates.slice(2).map(brief)).toEqual([]);
    await db.pass(6 * SECOND);
    expect(updates.slice(2, 3).map(brief)).toEqual([['result', 10, 20, 3]]);
  });

  test('a stream follows a backlog for as long as that moves', async () => {
    const db = await openSim();
    const report = (second) =>
      db.write(
        'm',
        ['a', 'b', 'c'].map((host) => row(host, second - 600)),
      );
    for (const second of [-10, 0]) await report(second);
    const { updates } = db.watch('select count(*) from m window by 10s with confidence 100% on host');
    for (let second = 10; second <= 200; second += 10)
      await db.pass(10 * SECOND, 5 * SECOND).then(() => report(second));
    expect(updates.map(brief)).toEqual(
      Array.from({ length: 20 }, (_, step) => ['result', 10 * step - 610, 10 * step - 600, 3]),
    );
  });
});

test('a reader that is slow loses no window, and one that leaves frees its place', async () => {
  const db = await openSim();
  await db.write('m', [row('a', 1), row('a', 100)]);
  const updates = db.stream('select count(*) from m window by 1m');
  await updates.next();
  await db.pass(3 * MINUTE, MINUTE);
  const late = [await updates.next(), await updates.next(), await updates.next()];
  expect(late.map(({ value }) => brief(value))).toEqual([
    ['result', 0, 60, 1],
    ['result', 60, 120, 1],
    ['result', 120, 180],
  ]);
  await updates.return();
  const leaving = new AbortController();
  await db.stream('select count(*) from m window by 1m', {}, { signal: leaving.signal }).next();
  leaving.abort();
  expect(db.database.queries.streams).toBe(0);
});

test('a run that covers the whole interval is corrected while it is the latest', async () => {
  const db = await openSim();
  await db.write('m', [row('a', -5)]);
  const { updates } = db.watch('select count(*) from m window by 1m fill 0 period 1s interval 2m');
  await db.pass(3 * SECOND);
  await db.write('m', [row('a', -100)]);
  await db.pass(3 * SECOND);
  expect(updates.map(brief)).toEqual([
    ['result', -120, 0, 0, 1],
    ['correction', -120, 0, 1, 1],
  ]);
});

test.each([
  ['show tables', 'only a select, a cascade or "task NAME" can be streamed'],
  ['select v from m', 'needs "period" or "window by"'],
  ['select v from m period 1ms', 'a period must be at least 100ms'],
  ['select v from m period 1s when 1, 2', 'say how far it looks back with "interval"'],
  ['select v from m period 1s | filter w > 1', 'unknown column "w"'],
  ['select v from m window by 1s | select sum(v) window by 5s', 'must be multiples of this window'],
  ['task nothing', 'unknown task "nothing"'],
])('%s cannot be streamed', async (tql, cause) => {
  const db = await openSim();
  await db.write('m', [row('a', 0)]);
  await expect(db.stream(tql).next()).rejects.toThrow(cause);
});

/** What a reader holds if it lets each update replace its time must be what the query would give at the end. */
const STREAMED = [
  ['select sum(v) from m group by host window by 2s', 'period 1s interval 20s'],
  ['select max(v) from m window by 5s slide 2s', 'period 3s'],
  ['select increase(v), time_weighted_avg(v) from m group by host window by 4s', ''],
  [
    'select count(*) as n from m group by host window by 3s',
    'with confidence 90% on host',
    '| top 1 of n | filter n > 1',
  ],
  ['select sum(v) as v from m group by host window by 2s', 'period 6s', '| select max(v) window by 2s'],
  ['select count(*) from m window by 6s slide 2s', '', '| sort time'],
  ['select time, host, v from m', 'period 5s'],
];

async function simulate(seed) {
  const random = new Random(seed);
  const db = await openSim(undefined, { memtableBytes: random.pick([3000, 1e7]) });
  await db.write('m', [row('h0', -HOUR / SECOND)]);
  if (random.chance(0.5)) await db.query('create view v as select * from m group by host window by 1s');
  const watches = STREAMED.map(([select, standing, stages = '']) => db.watch(`${select} ${standing} ${stages}`));
  for (let step = 0; step < 40; step++) {
    const now = (db.clock.nowMs - NOW_MS) / SECOND;
    const lateness = () => random.pick([0, 0, 1, 7, 45]) * random.next();
    await db.write(
      'm',
      Array.from({ length: random.below(6) }, () =>
        row(`h${random.below(3)}`, floorTo(now - lateness(), 0.125), random.below(50)),
      ),
    );
    if (random.chance(0.1)) await db.query(random.pick(['flush', 'compact']));
    await db.pass(random.pick([300, 1000, 9000]), random.pick([1000, 9000]));
  }
  await db.pass(12 * SECOND);

  for (const [place, { updates, error }] of watches.entries()) {
    const [select, , stages = ''] = STREAMED[place];
    const results = updates.filter(({ kind }) => kind === 'result');
    expect(error).toBeNull();
    expect(
      results.slice(1).map(({ from }) => from),
      select,
    ).toEqual(results.slice(0, -1).map(({ to }) => to));
    expect(results.length, select).toBeLessThan(updates.length);
    let held = [];
    for (const { from, to, rows } of updates)
      held = [...held.filter(([time]) => time < from), ...rows, ...held.filter(([time]) => time >= to)];
    const [from, to] = [results[0].from, results.at(-1).to];
    const all = await db.rows(`${select} when '${iso(NOW_MS - MINUTE * 2)}', now() ${stages}`);
    expect(held, select).toEqual(all.filter(([time]) => time >= from && time < to));
  }
  await db.close();
  expect(db.warnings).toEqual([]);
}

test.each(seeds(6))('streams with their corrections add up to the final answer, seed %i', (seed) =>
  replayable('test/engine/streams.test.ts', seed, () => simulate(seed)),
);
