// What views cost ingest and give queries, on the requests workload; and the result cache.
import assert from 'node:assert/strict';
import { Database } from '../dist/src/database.js';
import { ResultCache } from '../dist/src/tql/cache/result-cache.js';
import { compareQuery, peerEntrants, withLoaded } from './contest.js';
import { inScratchFolder, milliseconds, percent, report, seconds, times } from './harness.js';
import { median, send } from './measure.js';
import { startVarve } from './peers/varve.js';
import { REQUESTS_QUESTIONS } from './questions.js';
import { Dice, requestEvents, requestLines, START_MS } from './workloads/metrics.js';
import { requestsWorkload } from './workloads/tables.js';

const TABLE = 'create table requests (cluster tag, host tag, instance tag, latency number, bytes number, user string)';
const VIEWS = [
  'select latency, user from requests group by cluster window by 1m',
  'select latency from requests group by host window by 5m',
  'select latency, bytes from requests group by instance window by 1h',
  'select * from requests window by 1m',
  "select latency from requests where cluster in ('c1', 'c2') group by host window by 1m",
  'select count(*) as slow from requests where latency > 100 group by cluster window by 1m',
  'select latency, user from v0 group by cluster window by 1h',
];
const MINUTE_MS = 60_000;

/** The least that answers the question. */
const LEAN_VIEW = 'select latency from requests group by cluster window by 1m';

const withViews = (selects) => async (folder) => {
  const varve = await startVarve(folder);
  await varve.query(TABLE);
  for (const [place, select] of selects.entries()) await varve.query(`create view v${place} as ${select}`);
  return varve;
};

const dashboard = (minute, length = 60) =>
  `select percentile(latency, 99) from requests group by cluster window by 1m when ${START_MS + minute * MINUTE_MS}, ${START_MS + (minute + length) * MINUTE_MS}`;

export async function views({ isQuick, loads, rounds, peers }) {
  const workload = requestsWorkload(isQuick ? 500_000 : 5_000_000);
  const rivals = peerEntrants(
    peers.filter((name) => ['VictoriaMetrics', 'DuckDB'].includes(name)),
    workload,
  );
  const entrants = [
    ...[[], [LEAN_VIEW], [VIEWS[0]], VIEWS].map((selects) => ({ start: withViews(selects), workload })),
    ...rivals.map((entrant) => ({ ...entrant, isLoadedOnce: true })),
  ];
  await withLoaded(entrants, loads, async ([none, lean, one, seven, ...others]) => {
    for (const [label, server, target] of [
      ['a view of latency', lean, 0.85],
      ['a view of latency and user', one, 0.85],
      ['seven views', seven, 0.5],
    ]) {
      for (const [key, clock] of [
        ['wall', 'wall clock'],
        ['cpu', 'processor time'],
      ]) {
        const kept = none[key] / server[key];
        report(`ingest with ${label}, ${clock}`, {
          varve: seconds(server[key]),
          peer: `${seconds(none[key])} with none`,
          ratio: percent(kept),
          target: percent(target),
          isMet: kept >= target,
        });
      }
    }
    const question = {
      ...REQUESTS_QUESTIONS['p99 by cluster and hour'],
      targets: { VictoriaMetrics: 100, DuckDB: 30 },
    };
    assert.equal((await one.ask(question)).stats.view, 'v0');
    await compareQuery('p99 by cluster and hour, from a view', [one, ...others], question, 3 * rounds);
    await slideDashboard(none);

    const start = performance.now();
    await none.query(`create view v0 as ${VIEWS[0]}`);
    await none.compact();
    report('backfill of that view', { varve: seconds((performance.now() - start) / 1000) });
    assert.deepEqual((await none.ask(question)).rows, (await one.ask(question)).rows);
  });
  await compareEviction();
}

async function slideDashboard(varve) {
  const runs = [];
  for (let minute = 0; minute <= 30; minute++) {
    const [cached, plain] = [
      JSON.parse(await send(`${varve.url}/tql`, dashboard(minute))),
      await varve.query(dashboard(minute)),
    ];
    assert.deepEqual(cached.rows, plain.rows);
    if (minute > 0) runs.push([60 - cached.stats.cachedWindows, cached.stats.elapsedMs, plain.stats.elapsedMs]);
  }
  const computed = Math.max(...runs.map(([count]) => count));
  const [cachedMs, plainMs] = [1, 2].map((place) => median(runs.map((run) => run[place])));
  report('a dashboard of 60 windows, moved on by one', {
    varve: `${computed} computed, ${milliseconds(cachedMs)}`,
    peer: `${milliseconds(plainMs)} uncached`,
    ratio: times(plainMs / cachedMs),
    target: 'at most 2 computed',
    isMet: computed <= 2,
  });
}

/** Ten dashboards move on a minute at a time, and now and then someone goes back to one of three incidents. */
function compareEviction() {
  return inScratchFolder(async (folder) => {
    const database = await Database.open(folder);
    await database.ingest([Buffer.from([...requestLines(requestEvents(100_000))].join('\n'))], {
      namespace: 'default',
    });
    await database.query('compact');
    const rates = [];
    for (const share of [undefined, 0]) {
      database.queries.resultCache = new ResultCache(1_000_000, share);
      const dice = new Dice(1);
      const [all, incidents] = [0, 1].map(() => ({ asked: 0, found: 0 }));
      async function ask(tql, windows, tallies) {
        const { cachedWindows } = (await database.query(tql)).stats;
        for (const tally of tallies)
          Object.assign(tally, { asked: tally.asked + windows, found: tally.found + cachedWindows });
      }
      for (let minute = 120; minute < 300; minute++) {
        for (let cluster = 0; cluster < 10; cluster++)
          await ask(`${dashboard(minute)} where cluster = 'c${cluster}'`, 60, [all]);
        if (dice.below(10) > 0) continue;
        const incident = dashboard(30 * dice.below(3), 30);
        for (let look = 0; look < 2; look++) await ask(incident, 30, look === 0 ? [all, incidents] : [all]);
      }
      rates.push([all, incidents].map(({ asked, found }) => found / asked));
    }
    await database.close();
    for (const [place, label] of ['all windows', 'a return to an incident'].entries())
      report(`cache hit rate, ${label}`, {
        varve: percent(rates[0][place]),
        peer: `${percent(rates[1][place])} plain LRU`,
      });
  });
}
