// What disorder and JSON cost ingest; blind writes against read-modify-write; and what the late memtable spares a query.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { open } from '../dist/src/index.js';
import { withLoaded } from './contest.js';
import { atLeast, atMost, inScratchFolder, percent, report, seconds, times } from './harness.js';
import { startVarve } from './peers/varve.js';
import { runWindowJob } from './window-job.js';
import { requestEvents, requestJsonLines, requestLines, SPAN_MS, START_MS } from './workloads/metrics.js';
import { linesWorkload, requestsWorkload } from './workloads/tables.js';

export async function disorder({ isQuick, loads }) {
  const count = isQuick ? 500_000 : 5_000_000;
  const workload = requestsWorkload(count);
  await compareInputs(workload, count, loads);
  await compareWriteModes(count / 25);
  await compareLateMemtable(workload, count);
}

function compareInputs(workload, count, loads) {
  function* sortedLines() {
    yield* requestLines([...requestEvents(count)].sort((a, b) => a.time - b.time));
  }
  const sorted = linesWorkload(`requests-sorted-${count}.lp`, sortedLines, workload.values);
  const json = linesWorkload(`requests-${count}.jsonl`, () => requestJsonLines(requestEvents(count)), workload.values);
  const route = 'ingest/requests?tags=cluster,host,instance';
  const entrants = [workload, sorted, { ...json, route }].map((one) => ({ start: startVarve, workload: one }));
  return withLoaded(entrants, loads, async (servers) => {
    const summary =
      'select count(*), sum(bytes), percentile(latency, 99), distinct(user) from requests group by cluster window by 1h';
    const [expected, ...others] = await Promise.all(servers.map(async (server) => (await server.query(summary)).rows));
    for (const rows of others) assert.deepEqual(rows, expected);
    const [late, inOrder, asJson] = servers;
    for (const [key, clock] of [
      ['cpu', 'processor time'],
      ['wall', 'wall clock'],
    ]) {
      const cost = late[key] / inOrder[key] - 1;
      report(`54% disorder, ${clock}`, {
        varve: seconds(late[key]),
        peer: `${seconds(inOrder[key])} sorted`,
        ratio: `${percent(cost)} more`,
        ...atMost(cost, 0.15, percent),
      });
      report(`JSON Lines, ${clock}`, {
        varve: seconds(asJson[key]),
        peer: `${seconds(late[key])} line protocol`,
        ...atLeast(late[key] / asJson[key], 0.5, percent),
      });
    }
  });
}

async function compareWriteModes(count) {
  for (const share of [0, 0.1, 0.54]) {
    const events = [...requestEvents(count, share)];
    const blind = await inScratchFolder((folder) => runWindowJob(folder, events, 'blind'));
    const reading = await inScratchFolder((folder) => runWindowJob(folder, events, 'read-modify-write'));
    const rate = (elapsed) => `${Math.round(count / elapsed / 1000)}k events a second`;
    report(`blind writes at ${percent(share)} disorder`, {
      varve: rate(blind),
      peer: `${rate(reading)} read-modify-write`,
      ratio: times(reading / blind),
    });
  }
}

/** With a wait of ten years no event is late. The memtable is small, as it would be beside a longer history. */
async function compareLateMemtable(workload, count) {
  const means = [];
  for (const wait of ['5m', '3650d']) {
    await inScratchFolder(async (folder) => {
      const db = await open(folder, { memtableBytes: Math.round(1.6 * count) });
      await db.query(`create table requests with wait = ${wait}`);
      for (const body of workload.bodies()) await db.ingest(body);
      await db.query('flush');
      const layout = async () => JSON.stringify((await db.query('show storage')).rows);
      for (let before; before !== (before = await layout());) await sleep(4000);
      const stats = [];
      for (let fromMs = START_MS; fromMs < START_MS + SPAN_MS; fromMs += SPAN_MS / 36)
        stats.push((await db.query(`select avg(latency) from requests when ${fromMs}, ${fromMs + 60_000}`)).stats);
      means.push(
        ['filesRead', 'blocksRead'].map((key) => stats.reduce((sum, one) => sum + one[key], 0) / stats.length),
      );
      await db.close();
    });
  }
  for (const [place, unit] of ['files', 'blocks'].entries()) {
    const [on, off] = means.map((pair) => pair[place]);
    report(`${unit} read for one minute`, {
      varve: on.toFixed(1),
      peer: `${off.toFixed(1)} with no late memtable`,
      ratio: times(off / on),
    });
  }
}
