import { describe, expect, test } from 'vitest';
import { BlockCache } from '../../src/tslsm/block-cache.js';
import { Random } from '../support/random.js';
import { openSim, settle } from '../support/sim.js';

const DAY = 86_400;
const START = Date.UTC(2025, 0, 1) / 1000;
const times = (count, lineOf) => Array.from({ length: count }, (_, index) => lineOf(index)).join('\n');
const storage = async (db) => (await db.records('show storage'))[0];
const filesOf = (db, suffix) => [...db.disk.files.keys()].filter((name) => name.endsWith(suffix));

async function flushed(db, body) {
  await db.ingest(body);
  await db.query('flush');
}

describe('late events', () => {
  const hour = (number) => times(360, (i) => `m v=1 ${START + number * 3600 + i * 10}`);

  test('go to late files only beyond the wait, and are folded in by compaction', async () => {
    const db = await openSim();
    await flushed(db, hour(5));
    await flushed(db, `m v=1 ${START + 6 * 3600 - 200}`);
    expect((await storage(db)).late_files).toBe(0);
    await flushed(db, `m v=1 ${START}\n${hour(6)}`);
    expect((await storage(db)).late_files).toBe(1);
    // The ordinary section stayed narrow, so the hours between touch no file.
    expect((await db.query(`select count(*) from m when ${START + 3600}, ${START + 7200}`)).stats.filesRead).toBe(0);
    await db.query('compact');
    expect(await storage(db)).toMatchObject({ rows: 722, files: 1, late_files: 0 });
  });

  test.each([
    ['beyond the wall clock', START + 3000 * DAY, true],
    ['before the wall clock', START + 300 * DAY, false],
  ])('are not made of all others by one clock that is far ahead, %s', async (_, wrongTime, isAlone) => {
    const db = await openSim();
    await flushed(db, `m v=1 ${wrongTime}${isAlone ? '' : `\n${hour(0)}`}`);
    await flushed(db, hour(1));
    expect((await storage(db)).late_files).toBe(0);
  });

  test('stop being late when they become the stream, as in a backfill', async () => {
    const db = await openSim();
    const history = (from) => times(2000, (i) => `m v=1 ${START - 100 * DAY + from + i}`);
    await flushed(db, hour(0));
    await flushed(db, history(0));
    await flushed(db, history(2000));
    expect(await storage(db)).toMatchObject({ files: 3, late_files: 1 });
  });
});

describe('the time tree', async () => {
  const db = await openSim();
  const random = new Random(1);
  let level = 0;
  await flushed(
    db,
    times(300_000, (i) => `m v=${(level += random.between(-50, 50)) / 10} ${START + 2 * i}`),
  );
  const statsOf = async (clauses) => (await db.query(`select avg(v), count(*) from m ${clauses}`)).stats;

  test('answers aligned windows with no leaves, and reads leaves only at ragged ends', async () => {
    expect(await statsOf('window by 1d')).toMatchObject({ blocksRead: 0, nodesRead: 14 });
    expect(await statsOf("window by 1d timezone 'Asia/Tokyo'")).toMatchObject({ blocksRead: 0 });
    const ragged = await statsOf(`when ${START + 1001}, ${START + 6 * DAY + 2003}`);
    expect(ragged.blocksRead).toBe(2);
    expect(ragged.nodesRead).toBeLessThan(60);
    expect((await db.query('select percentile(v, 99), stddev(v), last(v) from m window by 1d')).stats.blocksRead).toBe(
      0,
    );
  });

  test('is a small share of a dense series, and nothing of sparse ones', async () => {
    const { data_bytes, summary_bytes } = await storage(db);
    expect(summary_bytes / data_bytes).toBeLessThan(0.15);
    const sparse = await openSim();
    await flushed(
      sparse,
      times(20_000, (i) => `m,h=${i % 1000} v=${random.below(100)} ${START + i * 60}`),
    );
    expect((await storage(sparse)).summary_bytes).toBe(0);
  });
});

test('blocks are skipped by their minimum and maximum, by series, and past a limit', async () => {
  const db = await openSim();
  await flushed(
    db,
    times(80_000, (i) => `m,h=${i % 20} v=${i === 777 ? 1000 : i % 7} ${START + i}`),
  );
  const blocks = async (tql) => (await db.query(tql)).stats.blocksRead;
  expect(await blocks('select count(*) from m where v > 1')).toBe(20);
  expect(await blocks('select count(*) from m where v > 100')).toBe(1);
  expect(await blocks("select v from m where h = '7'")).toBe(1);
  await flushed(
    db,
    times(80_000, (i) => `one v=1 ${START + i}`),
  );
  expect(await blocks('select v from one order by time desc limit 5')).toBe(1);
});

test('5,000 tiny tables are one file a flush', async () => {
  const db = await openSim();
  await flushed(
    db,
    times(5000, (table) => `t${table},h=a v=${table} 1`),
  );
  expect([filesOf(db, '.table').length, filesOf(db, '.series').length]).toEqual([1, 1]);
  await db.close();
  expect(await (await openSim(db.disk)).rows('select h, v from t4321')).toEqual([['a', 4321]]);
});

test('fresh data is read from the cache, and cold data in few ranges', async () => {
  const db = await openSim();
  await flushed(
    db,
    times(
      30_000,
      (i) => `m,h=${i % 300} ${Array.from({ length: 8 }, (_, field) => `f${field}=${(i * field) % 97}`)} ${START + i}`,
    ),
  );
  const readsOf = async (opened, tql) => {
    db.disk.reads.length = 0;
    await opened.query(tql);
    return db.disk.reads.filter(({ name }) => name.endsWith('.table')).length;
  };
  expect(await readsOf(db, 'select * from m limit 1')).toBeLessThanOrEqual(1);
  await db.close();
  const cold = await openSim(db.disk);
  // The footer, the directory, and one range for all the fields.
  expect(await readsOf(cold, "select * from m where h = '5'")).toBe(3);
  expect(await readsOf(cold, 'select max(f3) from m')).toBe(0);
});

test('what is written and never read takes a quarter of the cache, and pushes out nothing that is used', () => {
  const cache = new BlockCache(20_000);
  cache.set('used', 1, 800);
  for (let key = 0; key < 100; key++) {
    cache.set(`${key}`, key, 800, true);
    if (key === 50) cache.get('50');
  }
  expect(cache.sizeBytes).toBeLessThanOrEqual(2000 + 5000);
  expect(['used', '49', '50', '99'].map((key) => cache.get(key))).toEqual([1, undefined, 50, 99]);
});

test('decoded columns take only the room that extents leave', () => {
  const cache = new BlockCache(10_000);
  for (let key = 0; key < 8; key++) cache.setDecoded(`${key}`, key, 800);
  cache.getDecoded('0');
  for (let key = 0; key < 7; key++) cache.set(`${key}`, key, 800);
  expect(cache.sizeBytes).toBeLessThanOrEqual(10_000);
  expect(['0', '1', '6'].map((key) => cache.get(key))).toEqual([0, 1, 6]);
  expect(['0', '1'].map((key) => cache.getDecoded(key))).toEqual([0, undefined]);
});

test('a comparison by column is exact at its bound, in memory, in a file and from the cache', async () => {
  const values = [
    -1,
    -Number.MIN_VALUE,
    -0,
    0,
    Number.MIN_VALUE,
    1 - Number.EPSILON / 2,
    1,
    1 + Number.EPSILON,
    Number.MAX_VALUE,
  ];
  const tests = {
    '<': (a, b) => a < b,
    '<=': (a, b) => a <= b,
    '=': (a, b) => a === b,
    '>=': (a, b) => a >= b,
    '>': (a, b) => a > b,
  };
  const db = await openSim();
  await db.write('m', [...values.map((v, time) => ({ time, v })), { time: 20, other: 1 }]);
  for (const step of ['show version', 'flush']) {
    await db.query(step);
    for (const [operator, passes] of Object.entries(tests)) {
      for (const bound of values) {
        const { rows } = await db.query(
          `select count(*) from m where v ${operator} $bound`,
          { bound },
          { cache: false },
        );
        expect(rows, `${operator} ${bound}`).toEqual([[values.filter((v) => passes(v, bound)).length]]);
      }
    }
  }
});

test('the cache keeps within its budget, and keeps what is used', () => {
  const cache = new BlockCache(10_000);
  for (let key = 0; key < 100; key++) {
    cache.set(`${key}`, key, 800);
    cache.get('0');
    expect(cache.sizeBytes).toBeLessThanOrEqual(10_000);
  }
  expect(['0', '1', '99'].map((key) => cache.get(key))).toEqual([0, undefined, 99]);
});

test('background compaction and series merging keep the files few, and the WAL goes', async () => {
  const db = await openSim();
  for (let round = 0; round < 100; round++) await flushed(db, `m,h=${round} v=1 ${START + round}`);
  await settle();
  expect(filesOf(db, '.table').length).toBeLessThan(8);
  expect(filesOf(db, '.series').length).toBeLessThan(8);
  expect(filesOf(db, '.wal').map((name) => db.disk.files.get(name).bytes.length)).toEqual([20]);
  await db.close();
  expect(await (await openSim(db.disk)).rows('select count(*), distinct(h) from m')).toEqual([[100, 100]]);
});

test('a late event rewrites its own partition and no other', async () => {
  const db = await openSim(undefined, { partitionBytes: 5000 });
  const random = new Random(1);
  await db.ingest(times(8 * 2880, (i) => `m v=${random.below(200)} ${START + i * 30}`));
  await db.query('compact');
  const before = db.database.shard.snapshot(db.database.shard.ledger.table('default', 'm'));
  await db.ingest(`m v=1 ${START + 2 * DAY}`);
  await db.query('compact');
  const after = db.database.shard.snapshot(before.table);
  const merged = after.sections
    .map(({ section }) => section)
    .filter(({ minVersion, maxVersion }) => minVersion === 1 && maxVersion === 2);
  expect([before.sections.length, after.sections.length, merged.length]).toEqual([8, 8, 1]);
  expect(merged[0]).toMatchObject({ rows: 2881, minTime: (START + 2 * DAY) * 1e6 });
});

test('a query keeps its snapshot while writes, flushes, compaction and a drop go on', async () => {
  const db = await openSim(undefined, { cacheBytes: 0 });
  const body = (value) => times(20_000, (i) => `m v=${value} ${START + i}`);
  await flushed(db, body(1));
  await db.ingest(body(1));
  let resume;
  const stalled = new Promise((resolve) => {
    db.clock.yield = () => {
      db.clock.yield = async () => {};
      resolve();
      return new Promise((release) => (resume = release));
    };
  });
  // The pattern makes it take small steps, so its first pause comes early in the scan.
  const asking = db.rows("select count(*), sum(v) from m where v > 0 or 'a' matches 'b'");
  await stalled;
  await settle();
  for (const statement of ['compact', 'drop table m']) {
    await flushed(db, body(5));
    await db.query(statement);
  }
  resume();
  expect(await asking).toEqual([[40_000, 40_000]]);
  await settle();
  expect(filesOf(db, '.table')).toEqual([]);
});

test('an old memtable is flushed without being asked', async () => {
  const db = await openSim();
  await db.ingest('m v=1 1');
  db.clock.advance(5 * 60_000);
  await settle();
  expect((await storage(db)).files).toBe(1);
});

test('a folded table is smaller than its events, and keeps none', async () => {
  const db = await openSim();
  await db.query('create table folded with resolution = 1h');
  const random = new Random(1);
  await flushed(
    db,
    ['folded', 'raw']
      .map((table) => times(50_000, (i) => `${table} v=${random.below(1e6) / 1000} ${START + i}`))
      .join('\n'),
  );
  const [folded, raw] = await db.records('show storage');
  expect([folded.rows, raw.rows]).toEqual([14, 50_000]);
  expect(folded.data_bytes).toBeLessThan(raw.data_bytes / 10);
});

test('filters and groups are right across frozen and mutable parts of the tag index, and after a restart', async () => {
  let db = await openSim();
  await flushed(
    db,
    times(9000, (i) => `m,id=s${i},mod=m${i % 300} v=1 1`),
  );
  await db.ingest(times(3500, (i) => `m,mod=m${i % 300},id=s${i},extra=x v=1 1`));
  for (const pass of ['live', 'reopened']) {
    await db.ingest('m,mod=m7,id=s7 v=0 2');
    const count = async (condition) => (await db.rows(`select sum(v) from m where ${condition}`))[0][0];
    const conditions = [
      "id = 's8999'",
      "mod = 'm7'",
      "mod != 'm7' and extra = 'x'",
      "id matches '^s1.$' or id in ('s5000', 'none')",
      'extra is null',
      "id like 's%' and not mod > 'm'",
    ];
    expect(await Promise.all(conditions.map(count)), pass).toEqual([1, 42, 3488, 21, 9000, null]);
    expect((await storage(db)).series).toBe(12_500);
    await db.close();
    db = await openSim(db.disk);
  }
});
