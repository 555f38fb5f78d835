import { describe, expect, test } from 'vitest';
import { asLogLines, simulateLogs } from '../support/log-model.js';
import { Random } from '../support/random.js';
import { replayable, seeds } from '../support/seed.js';
import { openSim } from '../support/sim.js';

const WORDS = [
  ...[
    'error',
    'Warning',
    'DEBUG',
    'a',
    'id',
    '${jndi:ldap://x}',
    'name@example.org',
    '10.0.0.1',
    '192.168.100.25',
    'C:\\tmp',
    '100%',
  ],
  ...[
    '数据库连接失败',
    '漢',
    'İstanbul',
    'ẞ',
    'Straße',
    'ΟΔΟΣ',
    'οδός',
    '\u212Aelvin',
    'ſet',
    'ǅ',
    'Ⱥⱥ',
    '😀',
    'e\u0301',
    '\u001b[32m',
    '\u001b[1;31m',
    '\u001b[',
  ],
];
const SEPARATORS = [' ', ' ', ' ', '', '.', ':', '-', '_', '/', '=', '\n', '\t', '"', ') ('];

test.each(seeds(6))('every search of generated Unicode text equals a full scan, seed %i', (seed) =>
  replayable('test/engine/logs.test.ts', seed, async () => {
    const random = new Random(seed);
    const word = () =>
      random.chance(0.6)
        ? random.pick(WORDS)
        : random.below(16 ** random.between(1, 8)).toString(random.pick([10, 16, 36]));
    const message = () => Array.from({ length: random.between(1, 5) }, () => word() + random.pick(SEPARATORS)).join('');
    // Short streams leave most tokens out of most batches, so that a token the index lacks shows as a missed line.
    const lines = asLogLines(random, Array.from({ length: random.pick([60, 60, 1500]) }, message));
    expect(await simulateLogs(random, lines, (disk) => openSim(disk))).toBeGreaterThan(0);
  }),
);

describe.each(['tail', 'segment'])('in the %s', async (place) => {
  const db = await openSim();
  const filler = Array.from({ length: 40_000 }, (_, i) => ({
    time: i,
    message: `request ${i % 977} served in time from the usual place`,
    fields: { level: 'info', user: i % 50 },
  }));
  const needle = {
    time: 20_000,
    message: '\u001b[32mDEBUG\u001b[0m ${jndi:x} trace_id=9f86d081884c7d65 from 203.0.113.77 数据库',
    fields: { level: 'fatal', user: 4242 },
  };
  await db.write('logs', [...filler, needle]);
  if (place === 'segment') await db.query('flush');

  test.each([
    "message has 'DEBUG'",
    "message ihas 'debug'",
    "message contains '${jndi'",
    "message icontains '9F86D0'",
    "message contains '03.0.113.7'",
    "message contains '数据'",
    "message like '%trace_id=9f86%'",
    "message matches '(?i)TRACE_ID=[0-9a-f]+ from (203|204)'",
    "level = 'fatal'",
    'user in (4242, 4343)',
    "not (level != 'fatal' or message contains 'usual')",
    "message has 'absent' or message has '9f86d081884c7d65'",
  ])('%s reads one batch', async (condition) => {
    const { rows, stats } = await db.query(`select message from logs where ${condition}`);
    expect([rows, stats.batchesRead]).toEqual([[[needle.message]], 1]);
    expect(stats.batchesTotal).toBe(10);
  });

  test('an absent word reads none, and with no index all; explain says so', async () => {
    const read = async (rest) =>
      Object.fromEntries(await db.rows(`explain analyze select * from logs where message has 'absent' ${rest}`))[
        'batches read'
      ];
    expect([await read(''), await read('with no index')]).toEqual(['0 of 10', '10 of 10']);
  });

  test('newest first with a limit stops early', async () => {
    const { rows, stats } = await db.query(
      "select time from logs where message has 'served' order by time desc limit 2",
    );
    expect([rows.flat(), stats.batchesRead]).toEqual([['1970-01-01T00:00:39.999Z', '1970-01-01T00:00:39.998Z'], 1]);
  });
});

test('a 1 MB line is stored whole, and found by its last word', async () => {
  const db = await openSim();
  const line = `${'lorem ipsum '.repeat(90_000)}finale`;
  await db.ingest(`short\n${line}\n`, { table: 'logs', format: 'log' });
  await db.query('compact');
  expect((await db.rows("select message from logs where message has 'finale'"))[0][0] === line).toBe(true);
});

test('a table is of one kind, and its sequence cannot be written', async () => {
  const db = await openSim();
  await db.ingest('m v=1 1');
  await expect(db.ingest('text', { table: 'm', format: 'log' })).rejects.toThrow(
    '"m" is a metric table, and this write is for a log table',
  );
  await expect(db.ingest('{"msg":"x","_seq":5}', { table: 'logs' })).rejects.toThrow('"_seq" is a sequence field');
});
