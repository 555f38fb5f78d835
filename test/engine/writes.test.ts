import { describe, expect, test } from 'vitest';
import { openSim } from '../support/sim.js';

const lines = (from, to) => Array.from({ length: to - from }, (_, i) => `m v=${from + i} ${from + i + 1}`).join('\n');
const counts = ({ written, duplicates, rejected }) => [written, duplicates, rejected];

describe('offsets', () => {
  test('drop just the records already stored, also after a restart', async () => {
    let db = await openSim();
    expect(counts(await db.ingest(lines(0, 5), { source: 's', offset: 0 }))).toEqual([5, 0, 0]);
    await db.close();
    db = await openSim(db.disk);
    expect(counts(await db.ingest(lines(3, 8), { source: 's', offset: 3 }))).toEqual([3, 2, 0]);
    expect(counts(await db.ingest(lines(0, 2), { source: 's', offset: 0 }))).toEqual([0, 2, 0]);
    expect(await db.rows('select count(*), sum(v) from m')).toEqual([[8, 28]]);
    expect(await db.records('show sources')).toMatchObject([{ source: 's', offset: 7 }]);
  });

  test('refuse a gap unless it is allowed', async () => {
    const db = await openSim();
    await expect(db.ingest(lines(0, 1), { source: 's', offset: 1 })).rejects.toMatchObject({
      code: 'offset_gap',
      expectedOffset: 0,
    });
    await db.ingest(lines(0, 2), { source: 's', offset: 10, gaps: 'allow' });
    await expect(db.ingest(lines(0, 1), { source: 's', offset: 13 })).rejects.toMatchObject({ expectedOffset: 12 });
  });

  test('count a skipped record, so that its replay is a duplicate and no error', async () => {
    const db = await openSim();
    const body = 'm v=1 1\nbad\nm v="text" 2\nm v=2 3';
    expect(counts(await db.ingest(body, { source: 's', offset: 0, onError: 'skip' }))).toEqual([2, 0, 2]);
    expect(counts(await db.ingest(`${body}\nm v=3 4`, { source: 's', offset: 0 }))).toEqual([1, 4, 0]);
  });

  test('leave no trace of the tables, series and columns of duplicates', async () => {
    const db = await openSim();
    await db.ingest(lines(0, 2), { source: 's', offset: 0 });
    await db.ingest('other v=1 1\nm,ghost=x w=1 1\nm v=5 5', { source: 's', offset: 0 });
    expect(await db.records('show storage')).toMatchObject([{ table: 'm', rows: 3, series: 1 }]);
    expect(await db.rows('show columns from m')).toEqual([
      ['time', 'time'],
      ['v', 'number'],
    ]);
  });

  test('keep writes that were not awaited in order, and share syncs among them', async () => {
    const db = await openSim();
    const before = db.disk.syncs;
    await Promise.all(
      Array.from({ length: 200 }, (_, offset) => db.ingest(lines(offset, offset + 1), { source: 's', offset })),
    );
    expect(await db.rows('select count(*) from m')).toEqual([[200]]);
    expect(db.disk.syncs - before).toBeLessThan(100);
  });
});

test('two events of one series at one instant both count', async () => {
  const db = await openSim();
  await db.ingest('m v=1 1\nm v=1 1');
  await db.query('flush');
  await db.ingest('m v=1 1');
  await db.query('compact');
  expect(await db.rows('select count(*) from m')).toEqual([[3]]);
});

test('a repeated body is a retry for an hour, across restarts, and not after a drop or without its own times', async () => {
  let db = await openSim();
  const send = async (body) =>
    counts(await db.database.ingest([Buffer.from(body)], { namespace: 'default', detectsRetries: true }));
  expect([await send('m v=1 1'), await send('m v=1 1'), await send('m v=1'), await send('m v=1')]).toEqual([
    [1, 0, 0],
    [0, 1, 0],
    [1, 0, 0],
    [1, 0, 0],
  ]);
  for (const stop of [() => db.disk.cutPower(), () => db.close()]) {
    await stop();
    db = await openSim(db.disk);
    expect(await send('m v=1 1')).toEqual([0, 1, 0]);
  }
  db.clock.advance(3_600_000);
  expect(await send('m v=1 1')).toEqual([1, 0, 0]);
  await db.query('drop table m');
  expect(await send('m v=1 1')).toEqual([1, 0, 0]);
});

test('a retry is still one after another table is dropped, and is told again what was refused', async () => {
  const db = await openSim();
  await db.ingest('other v=1 1');
  const send = () =>
    db.database.ingest([Buffer.from('m v=1 1\nm v="x" 2')], {
      namespace: 'default',
      onError: 'skip',
      detectsRetries: true,
    });
  const first = await send();
  await db.query('drop table other');
  expect(await send()).toEqual({ ...first, written: 0, duplicates: 1, rejected: 1 });
});

test('a misspelt option is refused', async () => {
  const db = await openSim();
  await expect(db.write('m', [], { sourse: 's' })).rejects.toThrow('unknown option "sourse"; did you mean "source"?');
  await expect(db.query('show tables', {}, { timeout: 1 })).rejects.toThrow('did you mean "timeoutMs"?');
});

describe('a wrong type', () => {
  test('refuses the whole write, naming the place, and changes nothing', async () => {
    const db = await openSim();
    await db.ingest('m,host=a v=1 1');
    await expect(db.ingest('fresh v=1 1\nm,host=b w=1 2\nm,host=a w=2,v="x" 3')).rejects.toMatchObject({
      code: 'type_conflict',
      message: 'line 3, column 14: "v" is a number field of table "m", but is written as a string field',
    });
    await expect(db.ingest('m host="a" 1')).rejects.toThrow(
      '"host" is a tag of table "m", but is written as a string field',
    );
    await expect(db.ingest('n v=1 1\nn,v=x w=1 1')).rejects.toThrow(
      'line 2, column 3: "v" is a number field of table "n", but is written as a tag',
    );
    expect(await db.records('show storage')).toMatchObject([{ table: 'm', rows: 1, series: 1 }]);
  });

  test('in a skipped record does not decide the type of its other fields', async () => {
    const db = await openSim();
    await db.ingest('m v=1 1');
    expect(counts(await db.ingest('m w=1,v=true 2\nm w="text" 3', { onError: 'skip' }))).toEqual([1, 0, 1]);
    expect(await db.rows('select w from m where w is not null')).toEqual([['text']]);
  });

  test('is caught between writes that share a sync', async () => {
    const db = await openSim();
    const outcomes = await Promise.allSettled([db.ingest('m v=1 1'), db.ingest('m v="x" 1')]);
    expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
  });
});

test('namespaces have their own tables and sources', async () => {
  const db = await openSim();
  await db.ingest('m v=1 1', { source: 's', offset: 0 });
  await db.ingest('m v="x" 1', { source: 's', offset: 0, namespace: '../other' });
  expect((await db.query('select v from m', {}, { namespace: '../other' })).rows).toEqual([['x']]);
  expect(await db.rows('show namespaces')).toEqual([['../other'], ['default']]);
  await expect(db.query('select v from m', {}, { namespace: 'third' })).rejects.toMatchObject({
    code: 'unknown_table',
  });
});

test('a full queue refuses at once, and takes writes again when it has drained', async () => {
  const db = await openSim(undefined, { queueBytes: 10_000 });
  const outcomes = await Promise.allSettled(Array.from({ length: 20 }, () => db.ingest('m v=1 1')));
  const refused = outcomes.filter(({ reason }) => reason?.code === 'overloaded').length;
  expect(refused).toBe(16);
  await db.ingest('m v=1 1');
  expect(await db.rows('select count(*) from m')).toEqual([[5]]);
});

test('past the limit on series new ones are refused, and known ones go on', async () => {
  const db = await openSim(undefined, { maxSeries: 2 });
  await db.ingest('m,h=a v=1 1\nm,h=b v=1 1');
  const { written, errors } = await db.ingest('m,h=c v=1 2\nm,h=a v=1 2', { onError: 'skip' });
  expect([written, errors]).toMatchObject([1, [{ code: 'limit_exceeded', line: 1 }]]);
});

test('a table cannot outgrow the limit on fields', async () => {
  const db = await openSim();
  await db.ingest(`m ${Array.from({ length: 4096 }, (_, field) => `f${field}=1`)} 1`);
  await expect(db.ingest('m more=1 1')).rejects.toThrow('"more" would give table "m" more than 4,096 fields');
});

describe("the library's rows", () => {
  test('come back bit for bit, from memory and from a file', async () => {
    const db = await openSim();
    const values = [-0, 0.1 + 0.2, 5e-324, Number.MAX_VALUE, 2 ** 53, -1e-7];
    await db.write(
      'm',
      values.map((v, time) => ({ time, fields: { v } })),
    );
    expect((await db.rows('select v from m')).flat()).toEqual(values);
    await db.query('flush');
    expect((await db.rows('select v from m')).flat()).toEqual(values);
  });

  test('take times in milliseconds, as dates and as text, and any text as a value', async () => {
    const db = await openSim();
    const text = 'a "quote", \\ a\nnewline = 😀';
    await db.write(
      'm',
      [1.5, new Date(2), '1970-01-01T00:00:00.003Z', undefined].map((time) => ({
        time,
        tags: { text },
        fields: { s: text },
      })),
    );
    expect(await db.rows('select * from m where text = $text', { text })).toEqual(
      [
        '1970-01-01T00:00:00.001500Z',
        '1970-01-01T00:00:00.002Z',
        '1970-01-01T00:00:00.003Z',
        '2026-01-06T00:00:00.000Z',
      ].map((time) => [time, text, text]),
    );
  });

  test.each([
    [{ fields: { v: NaN } }, /^line 2, column \d+: expected a JSON value, found "NaN"/],
    [{ time: new Date('x'), fields: { v: 1 } }, /^line 2.*"Invalid Date"/],
    [{ time: Date.now() * 1000, fields: { v: 1 } }, /^line 2.* in ms is outside the years/],
    [null, /^line 2.*expected a JSON object/],
  ])('are refused whole if one is %j', async (row, message) => {
    const db = await openSim();
    await expect(db.write('m', [{ fields: { v: 1 } }, row])).rejects.toThrow(message);
    expect(await db.rows('show tables')).toEqual([]);
  });
});

test('closing waits for started writes, and refuses later calls', async () => {
  const db = await openSim();
  const writing = db.ingest('m v=1 1');
  await db.close();
  expect(counts(await writing)).toEqual([1, 0, 0]);
  await expect(db.query('show tables')).rejects.toMatchObject({ code: 'closed' });
  expect(await (await openSim(db.disk)).rows('select v from m')).toEqual([[1]]);
});
