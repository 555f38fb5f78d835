// Loading Varve and its peers in turns, and putting one question to all of them.
import assert from 'node:assert/strict';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { inScratchFolder, milliseconds, report, times, versions } from './harness.js';
import { cpuSeconds, median, peakMemoryBytes, race } from './measure.js';
import { PEERS } from './peers/index.js';

/** These take minutes or have no ingest over HTTP to compare, and are loaded once. */
const LOADED_ONCE = ['InfluxDB', 'DuckDB', 'ClickHouse'];

export async function measureLoad(server, workload) {
  workload.bodies();
  const [startCpu, startMs] = [cpuSeconds(server.pid), performance.now()];
  await server.load(workload);
  const wall = (performance.now() - startMs) / 1000;
  return { cpu: cpuSeconds(server.pid) - startCpu, wall, memory: peakMemoryBytes(server.pid) };
}

/**
 * Loads a fresh server of each entrant in turn, `rounds` times, and hands the last ones to `use`. Each then has `cpu` and
 * `wall`, as medians in seconds, and `memory`, as the highest peak.
 */
export function withLoaded(entrants, rounds, use) {
  return inScratchFolder(async (folder) => {
    const servers = [];
    const runs = entrants.map(() => []);
    try {
      for (let round = 1; round <= rounds; round++) {
        for (const [place, { start, workload, isLoadedOnce }] of entrants.entries()) {
          if (isLoadedOnce && round < rounds) continue;
          const data = join(folder, String(place));
          const server = (servers[place] = await start(data));
          if (server.version) versions.set(server.name, server.version);
          runs[place].push(await measureLoad(server, workload));
          server.pause?.();
          if (round === rounds) continue;
          await server.stop();
          rmSync(data, { recursive: true });
        }
      }
      const of = (place, key) => runs[place].map((run) => run[key]);
      const figures = (place) => ({
        cpu: median(of(place, 'cpu')),
        wall: median(of(place, 'wall')),
        memory: Math.max(...of(place, 'memory')),
      });
      return await use(servers.map((server, place) => ({ ...server, ...figures(place) })));
    } finally {
      await Promise.all(servers.map((server) => server.stop()));
    }
  });
}

export const peerEntrants = (names, workload) =>
  names.map((name) => ({ start: PEERS[name], workload, isLoadedOnce: LOADED_ONCE.includes(name) }));

/** Gives the answer and the time it took; an embedded peer says that itself. Null if the server cannot put the question. */
async function timedAnswer(server, question) {
  server.resume?.();
  const start = performance.now();
  const answer = await server.ask(question);
  const elapsedMs = performance.now() - start;
  server.pause?.();
  return answer ? { answer, elapsedMs: answer.elapsedMs ?? elapsedMs } : null;
}

function valuesByKey(server, answer, question) {
  const keyOf = (row) =>
    row.slice(0, -1).map((cell, place) => (place === 0 && question.hasTime ? Date.parse(cell) : cell));
  return new Map(server.rowsOf(answer, question).map((row) => [keyOf(row).join(), row.at(-1)]));
}

/** Times one question on Varve and on each peer that can put it, after checking that all answer it alike. */
export async function compareQuery(label, [varve, ...peers], question, rounds) {
  const ours = valuesByKey(varve, await varve.ask(question), question);
  const able = [];
  for (const peer of peers) {
    const timed = await timedAnswer(peer, question);
    if (!timed) continue;
    const theirs = valuesByKey(peer, timed.answer, question);
    const tolerance = Math.max(1e-9, question.tolerance ?? 0, peer.tolerance ?? 0);
    assert.equal(ours.size, theirs.size, `${label}: ${peer.name} has another count of rows`);
    for (const [key, value] of theirs)
      assert.ok(
        Math.abs(ours.get(key) - value) <= tolerance * value,
        `${label} at ${key}: ${ours.get(key)}, and ${peer.name} has ${value}`,
      );
    able.push(peer);
  }
  const [varveMs, ...peerMs] = await race(
    [varve, ...able].map((server) => () => timedAnswer(server, question)),
    rounds,
  );
  if (able.length === 0) report(label, { varve: milliseconds(varveMs) });
  able.forEach(({ name }, place) => {
    const [ratio, target] = [peerMs[place] / varveMs, question.targets?.[name]];
    const goal = target && { target: `${target}x`, isMet: ratio >= target };
    report(label, {
      varve: milliseconds(varveMs),
      peer: `${milliseconds(peerMs[place])} ${name}`,
      ratio: times(ratio),
      ...goal,
    });
  });
}
