// Prometheus's remote write, against VictoriaMetrics.
import { join } from 'node:path';
import { compressSync } from 'snappy';
import { remoteWrite } from '../test/support/agents.js';
import { atLeast, inScratchFolder, report } from './harness.js';
import { cpuSeconds, median } from './measure.js';
import { startVarve } from './peers/varve.js';
import { startVictoriaMetrics } from './peers/victoria-metrics.js';
import { Dice, START_MS } from './workloads/metrics.js';

const [METRICS, SERIES_OF_METRIC, HOSTS] = [100, 10, 20];
/** Prometheus's default. */
const SAMPLES_IN_BODY = 2000;

const range = (count) => [...Array(count).keys()];

/** Each host is scraped every 15 s for counters and gauges. As from Prometheus, a sample comes with all its labels. */
function bodiesOf(scrapes) {
  const dice = new Dice(3);
  const series = range(HOSTS * METRICS * SERIES_OF_METRIC).map((place) => {
    const metric = Math.floor(place / SERIES_OF_METRIC) % METRICS;
    const instance = `host-${Math.floor(place / SERIES_OF_METRIC / METRICS)}.example:9100`;
    const labels = {
      __name__: `node_metric_${metric}`,
      device: `dev${place % SERIES_OF_METRIC}`,
      env: 'production',
      instance,
      job: 'node',
    };
    return { labels, isCounter: metric % 2 === 0, value: 0 };
  });
  return range(scrapes).flatMap((scrape) =>
    range(series.length / SAMPLES_IN_BODY).map((body) => {
      const sampled = series.slice(body * SAMPLES_IN_BODY, (body + 1) * SAMPLES_IN_BODY).map((one) => {
        one.value = dice.below(100) + (one.isCounter ? one.value : 0);
        return { labels: one.labels, samples: [[START_MS + 15_000 * scrape, one.value]] };
      });
      return compressSync(remoteWrite(sampled));
    }),
  );
}

const COUNTS = new Map([
  [startVarve, async ({ query }) => (await query('select count(*) from node_metric_7')).rows[0][0]],
  [
    startVictoriaMetrics,
    async ({ ask }) =>
      Number((await ask({ promql: 'sum(count_over_time(node_metric_7[7h]))' })).data.result[0].values[0][1]),
  ],
]);

async function samplesPerCpuSecond(start, bodies, folder) {
  const server = await start(join(folder, 'data'));
  try {
    const before = cpuSeconds(server.pid);
    await server.load({ bodies: () => bodies, route: 'api/v1/write' });
    const rate = (bodies.length * SAMPLES_IN_BODY) / (cpuSeconds(server.pid) - before);
    if ((await COUNTS.get(start)(server)) !== (bodies.length * SAMPLES_IN_BODY) / METRICS)
      throw new Error(`${server.name} lacks samples`);
    return rate;
  } finally {
    await server.stop();
  }
}

export async function remote({ isQuick, loads }) {
  const bodies = bodiesOf(isQuick ? 25 : 250);
  const rates = [[], []];
  for (let load = 0; load < loads; load++) {
    for (const [place, start] of [...COUNTS.keys()].entries())
      rates[place].push(await inScratchFolder((folder) => samplesPerCpuSecond(start, bodies, folder)));
  }
  const [ours, theirs] = rates.map(median);
  const millions = (rate) => `${(rate / 1e6).toFixed(2)}M`;
  report('Remote write, samples per CPU-second', {
    varve: millions(ours),
    peer: `VictoriaMetrics ${millions(theirs)}`,
    ...atLeast(ours / theirs, 1, (ratio) => `${ratio.toFixed(2)}x`),
  });
}
