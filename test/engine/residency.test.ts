import { expect, test } from 'vitest';
import { NOW_MS, openSim, settle } from '../support/sim.js';

const HOUR = 3_600_000;
const pods = (from, to, time) =>
  Array.from({ length: to - from }, (_, i) => ({ time, pod: `pod-${from + i}`, app: `a${(from + i) % 3}`, v: 1 }));
const resident = (db) => db.database.shard.residentSeries();

async function passHours(db, hours, each = async () => {}) {
  for (let hour = 0; hour < hours; hour++) {
    await each();
    await db.query('flush');
    db.clock.advance(HOUR + 1000);
    await settle();
  }
}

/** 20,000 series that stop, and 100 that go on. */
async function churned(options = {}) {
  const db = await openSim(undefined, options);
  await db.write('m', pods(0, 20_100, NOW_MS));
  const before = resident(db);
  await passHours(db, 3, () => db.write('m', pods(0, 100, db.clock.nowMs)));
  return { db, before };
}

test('series that stop reporting leave memory, and recent queries do not bring them back', async () => {
  const { db, before } = await churned();
  expect(resident(db).count).toBe(100);
  expect(resident(db).bytes).toBeLessThan(before.bytes / 5);
  await db.write('m', pods(0, 100, db.clock.nowMs));
  expect(await db.rows("select count(*) from m where pod != 'pod-1' group by app when last 30m")).toEqual([
    ['a0', 34],
    ['a1', 32],
    ['a2', 33],
  ]);
  expect(resident(db).count).toBe(100);
});

test.each([
  ["select count(*) from m where pod = 'pod-19999'", [[1]]],
  [
    'show cardinality',
    [
      ['m', 20_100, 'pod', 20_100],
      ['m', 20_100, 'app', 3],
    ],
  ],
])('%s brings them back', async (tql, rows) => {
  const { db } = await churned();
  expect(await db.rows(tql)).toEqual(rows);
  expect(resident(db).count).toBe(20_100);
});

test('a view that is made later, and a list of values, have them all', async () => {
  const { db } = await churned();
  await db.query('create view v as select v from m group by app window by 1d');
  expect(await db.rows('select count(*) from v group by app')).toEqual([
    ['a0', 6802],
    ['a1', 6799],
    ['a2', 6799],
  ]);
  await passHours(db, 3);
  expect(resident(db).count).toBe(3);
  expect(await db.rows('show tag values from m for pod')).toHaveLength(20_100);
});

test('one that reports again is the same series to every query, also after its files merge and a restart', async () => {
  const { db } = await churned();
  await db.write('m', pods(5000, 5001, db.clock.nowMs));
  // Enough new series for their file to take in the one that holds the blank ones.
  await db.write('m', pods(30_000, 45_000, db.clock.nowMs));
  await db.query('flush');
  expect([...db.disk.files.keys()].filter((name) => name.endsWith('.series'))).toHaveLength(1);
  expect(resident(db).count).toBe(15_101);
  for (const one of [db, null]) {
    const open = one ?? (await db.close().then(() => openSim(db.disk)));
    expect(await open.rows("select count(*) from m where pod in ('pod-5000', 'pod-5001') group by pod")).toEqual([
      ['pod-5000', 2],
      ['pod-5001', 1],
    ]);
    expect((await open.rows('show cardinality'))[0]).toEqual(['m', 35_100, 'pod', 35_100]);
  }
});

test('series stay for as far back as queries keep asking, and one with a row in the future stays', async () => {
  const db = await openSim();
  await db.write('m', [
    ...pods(0, 15_000, NOW_MS - 48 * HOUR),
    ...pods(15_000, 16_000, NOW_MS - 10 * HOUR),
    ...pods(16_000, 16_001, NOW_MS + 99 * HOUR),
  ]);
  await passHours(db, 3, async () => expect(await db.rows('select count(*) from m when last 1d')).toEqual([[1000]]));
  expect(resident(db).count).toBe(1001);
});

test('series that have left are still known at the limit, and new ones are still refused', async () => {
  const { db } = await churned({ maxSeries: 20_100 });
  expect(await db.write('m', pods(9000, 9100, db.clock.nowMs))).toMatchObject({ written: 100 });
  expect(resident(db).count).toBe(200);
  await expect(db.write('m', pods(50_000, 50_001, db.clock.nowMs))).rejects.toMatchObject({ code: 'limit_exceeded' });
  expect((await db.records('show storage'))[0].series).toBe(20_100);
});

test('series that keep coming back get a second id and no more, also over a restart', async () => {
  let db = await openSim(undefined, { maxSeries: 12_000 });
  for (let day = 0; day < 6; day++) {
    await db.write('m', pods(0, 12_000, NOW_MS - 99 * HOUR + day));
    if (day === 3) db = await db.close().then(() => openSim(db.disk, { maxSeries: 12_000 }));
    await passHours(db, 4);
  }
  expect(await db.rows("select count(*) from m where pod = 'pod-7'")).toEqual([[6]]);
  expect(resident(db).count).toBe(24_000);
});
