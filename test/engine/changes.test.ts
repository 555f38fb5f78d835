import { expect, test } from 'vitest';
import { openSim } from '../support/sim.js';

const clock = (rows) => rows.map((row) => row.map((value) => value.slice?.(11, 19) ?? value));

async function sample() {
  const db = await openSim();
  await db.ingest(Array.from({ length: 600 }, (_, i) => `m v=1 ${i}`).join('\n'));
  await db.ingest('m v=1 61\nm v=1 62\nm v=1 200');
  await db.ingest('other v=1 300');
  await db.ingest('m v=1 63');
  return db;
}

test.each(['show version', 'flush', 'compact'])('the feed gives just what was written, after %s', async (statement) => {
  const db = await sample();
  await db.query(statement);
  expect(await db.rows('show version')).toEqual([[4]]);
  expect(clock(await db.rows('changes from m since 0'))).toEqual([['00:00:00', '00:10:00', 4]]);
  const { rows, stats } = await db.query('changes from m since $v', { v: 1 });
  expect(clock(rows)).toEqual([
    ['00:01:01', '00:01:04', 4],
    ['00:03:20', '00:03:21', 2],
  ]);
  expect(stats.blocksRead).toBe(0);
  expect(clock(await db.rows('changes from m since 2 window by 1m'))).toEqual([['00:01:00', '00:02:00', 4]]);
  expect(clock(await db.rows('changes from m since 1 when 100, 999 | fields version'))).toEqual([[2]]);
  expect(await db.rows('changes from m since 4')).toEqual([]);
});

test('a view changes in the slots where its table does, and its backfill is no change', async () => {
  const db = await sample();
  await db.query('flush');
  await db.query('create view v as select v from m window by 2m');
  expect(clock(await db.rows('changes from v since 2'))).toEqual([['00:00:00', '00:02:00', 4]]);
  expect(await db.rows('changes from v since 4')).toEqual([]);
});

test.each([
  ['changes from m since 5', 'the last commit is version 4'],
  ['changes from m since 1.5', 'the version must be a whole number'],
  ['changes from m since 0 window by 500ms', 'changes are kept for each 1s'],
  ['changes from m since 0 limit 1', 'and not "limit"'],
])('%s is refused', async (tql, cause) => {
  await expect((await sample()).query(tql)).rejects.toThrow(cause);
});

test.each([
  ['500ms', '01.000', '02.000'],
  ['1500ms', '00.000', '03.000'],
])("a view of %s changes in every slot that the table's second reaches", async (width, from, to) => {
  const db = await openSim();
  await db.write('m', [{ time: 1700, fields: { v: 1 } }]);
  await db.query(`create view v as select v from m window by ${width}`);
  expect(await db.rows('changes from v since 0')).toEqual([
    [`1970-01-01T00:00:${from}Z`, `1970-01-01T00:00:${to}Z`, 1],
  ]);
});
