// Ingest, disk and queries on the fleet and requests workloads, beside the peers.
import assert from 'node:assert/strict';
import { compareQuery, peerEntrants, withLoaded } from './contest.js';
import { megabytes, report, seconds, times } from './harness.js';
import { startVarve } from './peers/varve.js';
import { FLEET_QUESTIONS, REQUESTS_QUESTIONS } from './questions.js';
import { fleetWorkload, requestsWorkload } from './workloads/tables.js';

const TARGETS = { cpu: { VictoriaMetrics: 4 }, wall: { QuestDB: 1 } };

async function reportLoad(name, [varve, ...peers], { values }) {
  const perValue = (bytes) => `${(bytes / values).toFixed(3)} B`;
  const measures = [
    ['ingest, processor time', 'cpu', seconds],
    ['ingest, wall clock', 'wall', seconds],
    ['peak memory', 'memory', megabytes],
    ['disk per value', 'disk', perValue],
  ];
  for (const server of [varve, ...peers]) server.disk = await server.diskBytes?.();
  for (const [label, key, format] of measures) {
    const compared = peers.filter(({ isEmbedded, disk }) => (key === 'disk' ? disk : !isEmbedded));
    if (compared.length === 0) report(`${name}: ${label}`, { varve: format(varve[key]) });
    for (const peer of compared) {
      const [ratio, target] = [peer[key] / varve[key], TARGETS[key]?.[peer.name]];
      const goal = target && { target: `${target}x`, isMet: ratio >= target };
      report(`${name}: ${label}`, {
        varve: format(varve[key]),
        peer: `${format(peer[key])} ${peer.name}`,
        ratio: times(ratio),
        ...goal,
      });
    }
  }
}

function contest(name, workload, questions, { loads, rounds, peers }, check) {
  return withLoaded([{ start: startVarve, workload }, ...peerEntrants(peers, workload)], loads, async (servers) => {
    await check(servers[0]);
    await reportLoad(name, servers, workload);
    for (const [label, question] of Object.entries(questions))
      await compareQuery(`${name}: ${label}`, servers, question, rounds);
  });
}

export function fleet(options) {
  const workload = fleetWorkload(options.isQuick ? 100 : 1000);
  return contest('fleet', workload, FLEET_QUESTIONS, options, async (varve) => {
    assert.deepEqual((await varve.query('select count(*) * 10 from cpu')).rows, [[workload.values]]);
    const bytes = varve.diskBytes() / workload.values;
    report('fleet: disk per value', { varve: `${bytes.toFixed(3)} B`, target: '0.45 B', isMet: bytes <= 0.45 });
  });
}

export function requests(options) {
  const workload = requestsWorkload(options.isQuick ? 500_000 : 5_000_000);
  return contest('requests', workload, REQUESTS_QUESTIONS, options, async (varve) => {
    assert.deepEqual((await varve.query('select count(user) * 3 from requests')).rows, [[workload.values]]);
  });
}
