// Ingest, disk and queries on the fleet and requests workloads, beside VictoriaMetrics.
import assert from 'node:assert/strict';
import { join } from 'node:path';
import { inScratchFolder, megabytes, milliseconds, report, times } from './harness.js';
import { cpuSeconds, median, peakMemoryBytes, race, sendAll } from './measure.js';
import { startVarve } from './peers/varve.js';
import { startVictoriaMetrics } from './peers/victoria-metrics.js';
import { bodiesOf, workloadFile } from './workloads/bodies.js';
import { fleetLines, requestLines, SPAN_MS, START_MS } from './workloads/metrics.js';

const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;

async function load(server, bodies) {
  const [startCpu, startMs] = [cpuSeconds(server.pid), performance.now()];
  await sendAll(server.writeUrl, bodies);
  await server.compact();
  const wallSeconds = (performance.now() - startMs) / 1000;
  return { cpu: cpuSeconds(server.pid) - startCpu, wallSeconds, memory: peakMemoryBytes(server.pid) };
}

/** Loads fresh servers in turn, `rounds` times, and hands the last pair to `use`. */
async function withLoaded(name, bodies, rounds, use) {
  const runs = [[], []];
  for (let round = 1; round <= rounds; round++) {
    await inScratchFolder(async (folder) => {
      const servers = [];
      try {
        for (const [index, start] of [startVarve, startVictoriaMetrics].entries()) {
          servers.push(await start(join(folder, String(index))));
          runs[index].push(await load(servers[index], bodies));
        }
        if (round === rounds) reportIngest(name, runs);
        if (round === rounds) await use(...servers);
      } finally {
        await Promise.all(servers.map((server) => server.stop()));
      }
    });
  }
}

function reportIngest(name, runs) {
  const medians = (key) => runs.map((ofServer) => median(ofServer.map((run) => run[key])));
  const compare = (key, unit) => {
    const [varve, peer] = medians(key);
    return { varve: `${varve.toFixed(1)} ${unit}`, peer: `${peer.toFixed(1)} ${unit}`, ratio: times(peer / varve) };
  };
  const [varveCpu, peerCpu] = medians('cpu');
  report(`${name}: ingest, processor time`, {
    ...compare('cpu', 'CPU-s'),
    target: '2x',
    isMet: peerCpu / varveCpu >= 2,
  });
  report(`${name}: ingest, wall clock`, compare('wallSeconds', 's'));
  const [varve, peer] = runs.map((ofServer) => Math.max(...ofServer.map(({ memory }) => memory)));
  report(`${name}: peak memory`, {
    varve: megabytes(varve),
    peer: megabytes(peer),
    target: 'under 1 GB',
    isMet: varve < 1e9,
  });
}

/** Times one question on both, after checking that they answer it alike. */
async function compareQuery(label, varve, peer, { tql, promql, stepMs, key, tolerance, target }, rounds) {
  const ask = [() => varve.query(tql), () => peer.queryRange(promql, START_MS, START_MS + SPAN_MS, stepMs)];
  const ours = new Map((await ask[0]()).rows.map(([time, group, value]) => [`${Date.parse(time)} ${group}`, value]));
  const theirs = (await ask[1]()).flatMap(({ metric, values }) =>
    values.map(([seconds, value]) => [`${Math.round(seconds * 1000) + 1 - stepMs} ${metric[key]}`, Number(value)]),
  );
  assert.equal(ours.size, theirs.length, `${label}: the counts of rows differ`);
  for (const [at, value] of theirs) {
    assert.ok(
      Math.abs(ours.get(at) - value) <= tolerance * value,
      `${label} at ${at}: ${ours.get(at)} against ${value}`,
    );
  }
  const [varveMs, peerMs] = await race(ask, rounds);
  const goal = target && { target: `${target}x`, isMet: peerMs / varveMs >= target };
  report(label, { varve: milliseconds(varveMs), peer: milliseconds(peerMs), ratio: times(peerMs / varveMs), ...goal });
}

export async function fleet({ isQuick, loads, rounds }) {
  const hosts = isQuick ? 100 : 1000;
  const values = hosts * (SPAN_MS / 10_000) * 10;
  await withLoaded(
    'fleet',
    [...bodiesOf(workloadFile(`fleet-${hosts}.lp`, fleetLines(hosts)))],
    loads,
    async (varve, peer) => {
      assert.deepEqual((await varve.query('select count(*) * 10 from cpu')).rows, [[values]]);
      const [ours, theirs] = [varve, peer].map((server) => server.diskBytes() / values);
      const perValue = (bytes) => `${bytes.toFixed(3)} B`;
      report('fleet: disk per value', {
        varve: perValue(ours),
        peer: perValue(theirs),
        ratio: times(theirs / ours),
        target: '0.6 B',
        isMet: ours <= 0.6,
      });
      await compareQuery(
        'fleet: avg by host and hour',
        varve,
        peer,
        {
          tql: 'select avg(usage_user) from cpu group by hostname window by 1h',
          promql: 'avg by (hostname) (avg_over_time(cpu_usage_user[1h]))',
          stepMs: HOUR_MS,
          key: 'hostname',
          tolerance: 1e-9,
        },
        rounds,
      );
      await compareQuery(
        'fleet: max by region and minute',
        varve,
        peer,
        {
          tql: 'select max(usage_user) from cpu group by region window by 1m',
          promql: 'max by (region) (max_over_time(cpu_usage_user[1m]))',
          stepMs: MINUTE_MS,
          key: 'region',
          tolerance: 0,
        },
        rounds,
      );
    },
  );
}

export async function requests({ isQuick, loads, rounds }) {
  const events = isQuick ? 500_000 : 5_000_000;
  await withLoaded(
    'requests',
    [...bodiesOf(workloadFile(`requests-${events}.lp`, requestLines(events)))],
    loads,
    async (varve, peer) => {
      assert.deepEqual((await varve.query('select count(user) from requests')).rows, [[events]]);
      const [ours, theirs] = [varve, peer].map((server) => server.diskBytes());
      report('requests: disk', {
        varve: megabytes(ours),
        peer: megabytes(theirs),
        ratio: times(theirs / ours),
        target: '1x',
        isMet: ours <= theirs,
      });
      await compareQuery(
        'requests: p99 by cluster and hour',
        varve,
        peer,
        {
          tql: 'select percentile(latency, 99) from requests group by cluster window by 1h',
          // Its one way to a percentile across series. The buckets are 14% wide, hence the tolerance.
          promql: 'histogram_quantile(0.99, sum by (cluster, vmrange) (histogram_over_time(requests_latency[1h])))',
          stepMs: HOUR_MS,
          key: 'cluster',
          tolerance: 0.07,
          target: 3,
        },
        rounds,
      );
    },
  );
}
