// What standing queries cost ingest.
import { join } from 'node:path';
import { connect } from '../dist/src/client/index.js';
import { atMost, inScratchFolder, percent, report } from './harness.js';
import { median, send, sendAll } from './measure.js';
import { withVarve } from './peers/varve.js';
import { Dice } from './workloads/metrics.js';

const range = (count) => [...Array(count).keys()];

const CLUSTERS = 100;
const HOSTS = 10_000;
const LOAD_MS = 8000;

/** Rows a second, from two writers that send as fast as they are answered. Each row has the time of its sending. */
async function ingestRate(varve) {
  const dice = new Dice(9);
  const stamp = '#'.repeat(13);
  const linesOf = () =>
    range(HOSTS).map(
      (host) =>
        `load,cluster=c${host % CLUSTERS},host=h${host} qps=${dice.below(500)},latency=${dice.below(9000) / 100} ${stamp}`,
    );
  const bodies = range(8).map(() => {
    const bytes = Buffer.from(linesOf().join('\n'));
    return { bytes, stamps: Array.from(bytes.toString().matchAll(/#+/g), ({ index }) => index) };
  });
  const [start, count] = [performance.now(), { rows: 0 }];
  function* stamped() {
    for (let sent = 0; performance.now() - start < LOAD_MS; sent++) {
      const [{ bytes, stamps }, now] = [bodies[sent % bodies.length], Buffer.from(String(Date.now()))];
      for (const at of stamps) bytes.set(now, at);
      count.rows += HOSTS;
      yield bytes;
    }
  }
  await sendAll(varve.writeUrl, stamped());
  return (1000 * count.rows) / (performance.now() - start);
}

/** Each query watches one cluster, so that together they read every row. */
const STANDING = {
  'sums of a cluster':
    'select sum(qps), max(latency) from load where cluster = $cluster window by 1s period 1s interval 1m',
  'the same, with confidence':
    'select sum(qps), max(latency) from load where cluster = $cluster window by 1s period 1s interval 1m with confidence 99% on host',
};

async function rateUnder(folder, tql) {
  return withVarve(folder, async (varve) => {
    await send(varve.writeUrl, 'load,cluster=c0,host=h0 qps=0,latency=0');
    const client = connect(varve.url);
    const latestMs = range(tql ? CLUSTERS : 0).map(() => 0);
    const watching = latestMs.map(async (_, cluster) => {
      for await (const { kind, to } of client.stream(tql, { cluster: `c${cluster}` }))
        if (kind === 'result') latestMs[cluster] = Date.parse(to);
    });
    const rate = await ingestRate(varve);
    const lagMs = Date.now() - Math.min(Date.now(), ...latestMs);
    await client.close();
    await Promise.all(watching);
    return { rate, lagMs };
  });
}

export async function standing({ isQuick }) {
  const variants = [null, ...Object.values(STANDING)];
  const runs = variants.map(() => []);
  for (let round = 0; round < (isQuick ? 1 : 5); round++) {
    for (const [place, tql] of variants.entries())
      runs[place].push(await inScratchFolder((scratch) => rateUnder(join(scratch, 'data'), tql)));
  }
  const millions = (some) => `${(median(some.map(({ rate }) => rate)) / 1e6).toFixed(2)}M rows/s`;
  for (const [place, name] of Object.keys(STANDING).entries()) {
    const own = runs[place + 1];
    const cost = median(own.map(({ rate }, round) => 1 - rate / runs[0][round].rate));
    const behind = `at most ${(Math.max(...own.map(({ lagMs }) => lagMs)) / 1000).toFixed(1)} s behind`;
    report(`Ingest under 100 streams at 1 s: ${name}`, {
      varve: `${millions(own)}, ${behind}`,
      peer: `none: ${millions(runs[0])}`,
      ratio: percent(cost),
      ...atMost(cost, 0.25, percent),
    });
  }
}
