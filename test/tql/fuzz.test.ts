import { expect, test } from 'vitest';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';
import { openSim } from '../support/sim.js';

const SAMPLES = [
  "select count ( * ) as n , percentile ( v , 99 ) from m where host in ( 'h1' , 'h2' ) and not s matches '^t' group by host window by 1h fill previous when '2026-01-05' , now ( ) - 1m having n > 0 order by n desc limit 5",
  "select * from m where v between 1 and 50 or s is not null and time >= '2026-01-05' + 1mo timezone 'Asia/Tokyo' offset 1",
  'select distinct ( s ) , count ( distinct host ) , histogram ( v , 0 , 9 , 3 ) , - max ( time - time ) / 1s from m when last 2d with auto - resolution 9',
  'explain analyze select first ( v * 2 ) , coalesce ( v , null ) from folded group by * window by 1d fill linear',
  'create table t ( a tag , b histogram ( 0 , 1 , 0.5 ) , c distinct ) with resolution = 1s',
  'alter table t add column d tdigest ( 50 )',
  'alter table t drop column column',
  "select s as message , v from m | parse '(?P<x>t.)' from message | parse logfmt | filter x = 'te' and v > 1 | fields * , v + 1 as w",
  'show tag values from m for host',
  'select sum ( v ) as n from m group by host as h window by 10m slide 4m period 1m interval 1d with confidence 99 % on host within 1h | top 2 of n | sort by h desc | limit 9 offset 1',
  'select v from m group by host window by 10m | moving_average 3 | resample 5m fill previous | rate | correlation | metric_filter ( _value > 0.5 )',
  "select v from folded group by host window by 1h | statistics | reference r on host | filter cauchy_cdf ( mid_v , MAD_v , last_v ) > 0.1 | alarm 'at' + _endtime to 'a' via 'b'",
  "select v from m group by host window by 1h | template $q , or_join ( str_fmt ( 'host=%s' , host ) ) , _end_time - 1h | select max ( w ) as x group by host having x > 0 | send_to_channel c",
  'select v from m group by host window by 30m | left join $q , true , _start_time on host | joinmeta from meta on host refresh_period 1m | derivative',
  "cascade c | select ref ( 'r' , host , 'mid_v' ) , if ( x > 1 , substr ( host , 2 ) , to_string ( _time ) ) order by 2",
  'select * , A.v , max ( B.time ) from m joinmeta from meta on host match A B * C ? within 30m define A as v < 50 , B as rack = host or v > 9 group by rack limit 5',
  "select rate ( v ) , time_weighted_avg ( v , 9m ) , hour ( time ) from m group by host window by 1d slide 7h when '2026-01-05' , now ( ) timezone 'Asia/Kolkata' fill null",
  'create task if not exists k as select count ( * ) from m period 1h interval 1d | send_to_channel d',
  'drop task if exists k',
].map((sample) => sample.split(' '));

test.each(seeds(4))('any text gives an answer or a located error, and never two parses, seed %i', async (seed) => {
  const random = new Random(seed);
  const words = [...SAMPLES.flat(), '0', '1e308', "''", '100y', '1us', '$p', '`', ';'];
  // The simulated clock counts pauses, so a query that would go on for long runs out of time.
  const db = await openSim(undefined, { queryTimeoutMs: 60_000 });
  await db.query('create table folded with resolution = 1m');
  const rows = Array.from({ length: 100 }, (_, v) => ({
    time: Date.UTC(2026, 0, 5, 0, v),
    tags: { host: `h${v % 7}` },
    fields: { v, s: 'text' },
  }));
  for (const table of ['m', 'folded']) await db.write(table, rows);
  await db.ingest('meta,host=h1 rack="r"');
  const q = 'select max(v) as w from m where %s and time >= %d group by host window by 30m';
  let answered = 0;
  for (let run = 0; run < 1500; run++) {
    const tokens = [...random.pick(SAMPLES)];
    for (let edits = random.below(3); edits > 0; edits--)
      tokens.splice(random.below(tokens.length), random.below(3), ...random.some([random.pick(words)], 0.8));
    const tql = tokens.join(' ');
    const error = await db.query(tql, { q, p: random.pick([1, 'a', null, [1]]) }).then(
      () => void answered++,
      (thrown) => thrown,
    );
    if (error) expect(error.code === 'limit_exceeded' || error.line >= 1, `${tql}\n${error.stack}`).toBe(true);
  }
  expect(answered).toBeGreaterThan(400);
});
