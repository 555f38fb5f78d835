// The latency of small writes while the server is busy, and the start of the command.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { CLI } from '../test/support/paths.js';
import { atMost, inScratchFolder, milliseconds, report, times } from './harness.js';
import { median, race, send, sendAll } from './measure.js';
import { startVarve } from './peers/varve.js';
import { REQUESTS_QUESTIONS } from './questions.js';
import { requestsWorkload } from './workloads/tables.js';

const PAUSE_MS = 2;

export async function latency({ isQuick, loads, rounds }) {
  const workload = requestsWorkload(isQuick ? 500_000 : 5_000_000);
  const runs = [];
  for (let run = 0; run < loads; run++) runs.push(await inScratchFolder((folder) => writeBeside(folder, workload)));
  const [quiet, busy] = [0, 1].map((phase) => median(runs.map((run) => run[phase])));
  report('p99 of a small write during compaction and a heavy query', {
    varve: milliseconds(busy),
    peer: `${milliseconds(quiet)} quiet`,
    ratio: times(busy / quiet),
    ...atMost(busy / quiet, 3, times),
  });
  await inScratchFolder((folder) => startCommand(folder, rounds));
}

/** Gives the p99 when quiet, and then for as long as a full compaction runs, with one query after another beside it. */
async function writeBeside(folder, workload) {
  const varve = await startVarve(folder);
  let sent = 0;
  async function p99Until(task) {
    let isDone = false;
    const done = task.finally(() => (isDone = true));
    const timings = [];
    while (!isDone) {
      const body = Array.from({ length: 100 }, (_, host) => `beat,host=h${host} v=${host} ${++sent}`).join('\n');
      const start = performance.now();
      await send(varve.writeUrl, body);
      timings.push(performance.now() - start);
      await sleep(PAUSE_MS);
    }
    await done;
    return timings.sort((a, b) => a - b)[Math.ceil(0.99 * timings.length) - 1];
  }
  try {
    await sendAll(varve.writeUrl, workload.bodies());
    await varve.query('flush');
    const ask = () => varve.ask(REQUESTS_QUESTIONS['distinct users by cluster']);
    await p99Until(Promise.all([ask(), sleep(2000)]));
    const quiet = await p99Until(sleep(4000));
    let isCompacting = true;
    async function keepAsking() {
      while (isCompacting) await ask();
    }
    return [quiet, await p99Until(Promise.all([varve.compact().finally(() => (isCompacting = false)), keepAsking()]))];
  } finally {
    await varve.stop();
  }
}

async function startCommand(folder, rounds) {
  const node = (args, input) => assert.equal(spawnSync(process.execPath, args, { input }).status, 0);
  node([CLI, 'import', '--data', folder, '-'], 'm,host=a v=1 1767571200');
  const [queryMs, bareMs] = await race(
    [() => node([CLI, 'query', '--data', folder, 'select avg(v) from m']), () => node(['-e', '0'])],
    rounds,
  );
  report('varve query, beyond starting Node', {
    varve: milliseconds(queryMs - bareMs),
    ...atMost(queryMs - bareMs, 250, milliseconds),
  });
}
