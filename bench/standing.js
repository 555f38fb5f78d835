// What standing queries cost ingest.
import { join } from 'node:path';
import { connect } from '../dist/src/client/index.js';
import { waitFor } from '../test/support/processes.js';
import { atMost, inScratchFolder, percent, report } from './harness.js';
import { median, send, sendAll } from './measure.js';
import { withVarve } from './peers/varve.js';
import { Dice } from './workloads/metrics.js';

const range = (count) => [...Array(count).keys()];

const CLUSTERS = 100;
const HOSTS = 10_000;
const WARM_UP_MS = 4000;
const LOAD_MS = 10_000;
/** Streams that are further behind than this have not kept up, and have cost less for it. */
const MAX_LAG_MS = 3000;

const seriesOf = (host) => `load,cluster=c${host % CLUSTERS},host=h${host}`;

/** Rows a second, from two writers that send as fast as they are answered. Each row has the time of its sending. */
async function ingestRate(varve, forMs) {
  const dice = new Dice(9);
  const stamp = '#'.repeat(13);
  const linesOf = () =>
    range(HOSTS).map((host) => `${seriesOf(host)} qps=${dice.below(500)},latency=${dice.below(9000) / 100} ${stamp}`);
  const bodies = range(8).map(() => {
    const bytes = Buffer.from(linesOf().join('\n'));
    return { bytes, stamps: Array.from(bytes.toString().matchAll(/#+/g), ({ index }) => index) };
  });
  const [start, count] = [performance.now(), { rows: 0 }];
  function* stamped() {
    for (let sent = 0; performance.now() - start < forMs; sent++) {
      const [{ bytes, stamps }, now] = [bodies[sent % bodies.length], Buffer.from(String(Date.now()))];
      for (const at of stamps) bytes.set(now, at);
      count.rows += HOSTS;
      yield bytes;
    }
  }
  await sendAll(varve.writeUrl, stamped());
  return (1000 * count.rows) / (performance.now() - start);
}

const SUMS =
  'select sum(qps), max(latency) as worst from load where cluster = $cluster window by 1s period 1s interval 1m';
const VIEW = 'create view by_cluster as select qps, latency from load group by cluster window by 1s';

/** But for the first kind, each query watches one cluster, so that together they take in every row. */
const STANDING = {
  'streams of one host each': { tql: SUMS.replace('cluster = $cluster', "host = replace($cluster, 'c', 'h')") },
  'tasks on the table': { tql: `${SUMS} | filter worst > 100 | alarm 'slow' via 'log'`, asTasks: true },
  'streams on the table': { tql: SUMS },
  'streams on the table, with confidence on 10,000 hosts': { tql: `${SUMS} with confidence 99% on host` },
  'streams through a view, its cost included': { tql: SUMS, view: VIEW },
};

/** Starts the queries, and gives a way to ask how far the slowest has got. */
async function start(client, { tql, asTasks }) {
  const clusters = range(CLUSTERS).map((cluster) => `c${cluster}`);
  if (asTasks) {
    for (const cluster of clusters) await client.query(`create task ${cluster} as ${tql}`, { cluster });
    return async () => {
      const { columns, rows } = await client.query('show tasks');
      return Math.min(...rows.map((row) => Date.parse(row[columns.findIndex(({ name }) => name === 'until')])));
    };
  }
  const latestMs = clusters.map(() => 0);
  clusters.forEach(async (cluster, place) => {
    for await (const { kind, to } of client.stream(tql, { cluster }))
      if (kind === 'result') latestMs[place] = Date.parse(to);
  });
  await waitFor('the streams to start', () => latestMs.every((ms) => ms > 0));
  return () => Math.min(...latestMs);
}

function rateUnder(folder, variant) {
  return withVarve(folder, async (varve) => {
    await send(
      varve.writeUrl,
      range(HOSTS)
        .map((host) => `${seriesOf(host)} qps=0,latency=0`)
        .join('\n'),
    );
    if (variant?.view) await varve.query(variant.view);
    const client = connect(varve.url);
    const slowest = variant ? await start(client, variant) : Date.now;
    await ingestRate(varve, WARM_UP_MS);
    const rate = await ingestRate(varve, LOAD_MS);
    const lagMs = Date.now() - (await slowest());
    await client.close();
    return { rate, lagMs };
  });
}

export async function standing({ isQuick }) {
  const variants = [null, ...Object.values(STANDING)];
  const runs = variants.map(() => []);
  for (let round = 0; round < (isQuick ? 1 : 3); round++) {
    for (const [place, variant] of variants.entries())
      runs[place].push(await inScratchFolder((scratch) => rateUnder(join(scratch, 'data'), variant)));
  }
  const millions = (some) => `${(median(some.map(({ rate }) => rate)) / 1e6).toFixed(2)}M rows/s`;
  for (const [place, name] of Object.keys(STANDING).entries()) {
    const own = runs[place + 1];
    const cost = median(own.map(({ rate }, round) => 1 - rate / runs[0][round].rate));
    const lagMs = median(own.map((run) => run.lagMs));
    const behind = `the slowest ${(lagMs / 1000).toFixed(1)} s behind`;
    report(`Ingest under 100 queries at 1 s: ${name}`, {
      varve: `${millions(own)}, ${behind}`,
      peer: `none: ${millions(runs[0])}`,
      ratio: percent(cost),
      ...atMost(cost, 0.25, percent),
      isMet: cost <= 0.25 && lagMs <= MAX_LAG_MS,
    });
  }
}
