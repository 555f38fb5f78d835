// Each TQL query beside the SQL that says the same, on one seeded table in both engines.
import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll, expect, test } from 'vitest';
import { Random } from '../support/random.js';
import { SEED } from '../support/seed.js';
import { openSim } from '../support/sim.js';

const random = new Random(SEED);
const events = ['a', 'b', 'c', 'd'].flatMap((host, place) => {
  let [t, n] = [1_700_000_000, 0];
  return Array.from({ length: 600 }, () => ({
    t: (t += random.pick([1, 1, 2, 7, 40])),
    host,
    v: Math.round(100 * (place * Math.sin(t / 200) + random.gaussian())) / 10 + 0,
    n: (n = random.chance(0.02) ? random.below(3) : n + random.below(50)),
    s: random.pick(['alpha beta', 'Grüße, Welt', 'a,b,c', '']),
  }));
});
const db = await openSim();
for (const part of [0, 1, 2]) {
  const rows = events
    .filter((_, index) => index % 3 === part)
    .map(({ t, host, ...fields }) => ({ time: t * 1000, tags: { host }, fields }));
  await db.write('m', random.shuffled(rows));
  if (part < 2) await db.query('flush');
}
await db.write(
  'hosts',
  ['a', 'b', 'c'].map((host) => ({ tags: { host }, fields: { rack: host === 'a' ? 'r1' : 'r2' } })),
);

const instance = await DuckDBInstance.create(':memory:', { autoinstall_known_extensions: 'false', threads: '1' });
const duck = await instance.connect();
afterAll(() => instance.closeSync());
await duck.run(`
  create table m (t bigint, host varchar, v double, n double, s varchar);
  insert into m values ${events.map(({ t, host, v, n, s }) => `(${t}, '${host}', ${v}, ${n}, '${s}')`)};
  create table hosts as from (values ('a', 'r1'), ('b', 'r2'), ('c', 'r2')) as given(host, rack);
  create view minutes as select t // 60 * 60 as t, host, avg(v) as v from m group by all;
  create view steps as select *, lag(t) over w as t0, lag(n) over w as n0, lag(v) over w as v0, lead(t) over w as t1
    from m window w as (partition by host order by t);
  create view starts as select range as start from range(1699999000, 1700020000)`);

const MINUTES = 'select v from m group by host window by 1m';

test.each([
  [
    `${MINUTES} | statistics`,
    'select host, count(v), min(v), max(v), sum(v), avg(v), stddev(v), median(v), mad(v), arg_min(v, t), arg_max(v, t) from minutes group by 1 order by 1',
  ],
  [
    'select v from m group by host window by 20s | correlation | fields host_a, host_b, _value, points',
    'with w as (select t // 20 as t, host, avg(v) as v from m group by all) select a.host, b.host, corr(a.v, b.v), count(*) from w a join w b using (t) group by all order by 1, 2',
  ],
  [
    `${MINUTES} | top 2 of v`,
    'select * from minutes qualify row_number() over (partition by t order by v desc, host) <= 2 order by t, v desc, host',
  ],
  [
    `${MINUTES} | select max(v), count(*), sum(v > 0) group by host window by 10m`,
    'select t // 600 * 600, host, max(v), count(*), sum(v > 0) from minutes group by all order by 1, 2',
  ],
  [
    `${MINUTES} | moving_average 5`,
    'select t, host, avg(v) over (partition by host order by t rows 4 preceding) from minutes order by 1, 2',
  ],
  [
    'select time, host, v from m | moving_average 30s',
    'select t, host, avg(v) over (partition by host order by t range 29 preceding) from m order by 1, 2',
  ],
  ['select time, host, v from m | derivative', 'select t, host, (v - v0) / (t - t0) from steps order by 1, 2'],
  [
    'select time, host, v from m | resample 30s',
    'select start, host, coalesce(v + (lead - v) * (start - t) / (t1 - t), v) from (select *, lead(v) over (partition by host order by t) as lead from steps) join starts on start % 30 = 0 and start >= t and start < coalesce(t1, t + 1) order by 1, 2',
  ],
  [
    'select count(*), sum(n), max(v), stddev(v) from m group by host window by 5m slide 70s',
    'select start, host, count(*), sum(n), max(v), stddev(v) from m join starts on start % 70 = 0 and t >= start and t < start + 300 group by all order by 1, 2',
  ],
  [
    'select increase(n), rate(n), derivative(n) from m group by host window by 2m when 1700001000, 1700004000',
    'select t // 120 * 120, host, sum(if(n < n0, n, n - n0)) as up, up / sum(t - t0), sum(n - n0) / sum(t - t0) from steps where t >= 1700001000 and t < 1700004000 group by 1, 2 order by 1, 2',
  ],
  [
    'select time_weighted_avg(v) from m group by host window by 20s when 1700001000, 1700004000',
    'select start, host, sum(v * (least(t1, start + 20) - greatest(t, start))) / 20 from steps join starts on start % 20 = 0 and t < start + 20 and t1 > start where start >= 1700001000 and start < 1700004000 group by 1, 2 order by 1, 2',
  ],
  [
    'select sum(n) as n from m where v > 25 group by host window by 1m | join "select min(v) as low from m where v < -25 group by host window by 1m" on host',
    'select t, host, coalesce(n, 0), low from (select t // 60 * 60 as t, host, sum(n) as n from m where v > 25 group by all) full join (select t // 60 * 60 as t, host, min(v) as low from m where v < -25 group by all) using (t, host) order by 1, 2',
  ],
  [
    `select max(v) as v from m group by host | filter v > 40 | template "select count(*) from m where %s group by s", or_join(str_fmt('host = %s', host))`,
    'select s, count(*) from m where host in (select host from m where v > 40) group by 1 order by 1',
  ],
  [
    'select avg(v), count(*) from m left joinmeta from hosts on host group by rack',
    'select rack, avg(v), count(*) from m left join hosts using (host) group by 1 order by 1',
  ],
  [
    'select A.v, B.v from m group by host match A B within 2s define A as v < -5, B as v > 5',
    'select t0, host, v0, v from steps where v0 < -5 and v > 5 and t - t0 <= 2 order by 1, 2',
  ],
  [
    "select substr(s, 3, 4), substr(s, -3), split_part(s, ',', 2), strpos(s, 'e'), replace(s, 'a', 'xy'), length(s), atan2(v, n), cbrt(v), trunc(v), greatest(v, n), hour(time), day_of_week(time), date_trunc('minute', time) from m where host = 'c'",
    "select substr(s, 3, 4), substr(s, -3), split_part(s, ',', 2), strpos(s, 'e'), replace(s, 'a', 'xy'), length(s), atan2(v, n), cbrt(v), trunc(v), greatest(v, n), hour(make_timestamp(t * 1000000)), isodow(make_timestamp(t * 1000000)), t // 60 * 60 from m where host = 'c' order by t",
  ],
])('%s', async (tql, sql) => {
  const { columns, rows } = await db.query(tql);
  const inSeconds = (value, place) => (columns[place].type === 'time' ? Date.parse(value) / 1000 : value);
  const nearly = (value) => (['number', 'bigint'].includes(typeof value) ? expect.closeTo(Number(value), 7) : value);
  const expected = (await duck.runAndReadAll(sql)).getRows().map((row) => row.map(nearly));
  expect(expected.length).toBeGreaterThan(2);
  expect(rows.map((row) => row.map(inSeconds))).toEqual(expected);
});
