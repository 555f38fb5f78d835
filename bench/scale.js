// Ten times each workload: time per value, memory, write amplification, the time to open, and a divided scan.
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { measureLoad } from './contest.js';
import { atMost, inScratchFolder, megabytes, milliseconds, percent, report, seconds, times } from './harness.js';
import { median, race } from './measure.js';
import { startVarve } from './peers/varve.js';
import { FLEET_QUESTIONS, REQUESTS_QUESTIONS } from './questions.js';
import { repeated } from './workloads/grid.js';
import { fleetWorkload, requestsWorkload } from './workloads/tables.js';

const bytesWritten = (pid) => Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);

async function withVarve(folder, config, use) {
  const varve = await startVarve(folder, config);
  return use(varve).finally(() => varve.stop());
}

const load = (folder, workload) =>
  withVarve(folder, undefined, async (varve) => ({
    ...(await measureLoad(varve, workload)),
    stored: varve.diskBytes(),
    toTables: await varve.metric('varve_table_bytes_written_total'),
    toDisk: bytesWritten(varve.pid),
  }));

async function tenTimes(name, workload, question, folder) {
  // The machine's speed drifts over so long a load, so the short one is taken on both sides of it.
  const short = (run) => load(`${folder}/once-${run}`, repeated(workload, 1));
  const before = [await short(1), await short(2)];
  const many = await load(`${folder}/many`, repeated(workload, 10));
  const runs = [...before, await short(3), await short(4)];
  const once = {
    cpu: runs.reduce((sum, { cpu }) => sum + cpu / runs.length, 0),
    memory: median(runs.map(({ memory }) => memory)),
  };
  const growth = many.cpu / 10 / once.cpu - 1;
  report(`${name} x10: processor time`, {
    varve: seconds(many.cpu),
    peer: `${seconds(once.cpu)} x1`,
    ratio: `${percent(growth)} more a value`,
    ...atMost(growth, 0.2, percent),
  });
  report(`${name} x10: peak memory`, {
    varve: megabytes(many.memory),
    peer: `${megabytes(once.memory)} x1`,
    ratio: times(many.memory / once.memory),
    ...atMost(many.memory / once.memory, 1.2, times),
  });
  const amplification = many.toTables / many.stored;
  report(`${name} x10: table bytes written for each kept`, {
    varve: times(amplification),
    peer: `${times(many.toDisk / many.stored)} with the WAL`,
    ...atMost(amplification, 5, times),
  });

  const start = performance.now();
  const timings = [];
  for (const config of [undefined, { settings: { workers: 0 } }]) {
    await withVarve(`${folder}/many`, config, async (varve) => {
      const openMs = performance.now() - start;
      if (!config)
        report(`${name} x10: start of a server on it`, {
          varve: milliseconds(openMs),
          ...atMost(openMs, 1000, milliseconds),
        });
      const [[count]] = (await varve.query(`select count(*) from ${workload.table}`)).rows;
      assert.equal(count * Object.keys(workload.fields).length, 10 * workload.values);
      timings.push(...(await race([() => varve.ask(question)], 5)));
    });
  }
  report(`${name} x10: ${question.tql}`, {
    varve: milliseconds(timings[0]),
    peer: `${milliseconds(timings[1])} on one thread`,
    ratio: times(timings[1] / timings[0]),
  });
}

export async function scale({ isQuick }) {
  await inScratchFolder((folder) =>
    tenTimes('fleet', fleetWorkload(isQuick ? 100 : 1000), FLEET_QUESTIONS['max by region and minute'], folder),
  );
  await inScratchFolder((folder) =>
    tenTimes(
      'requests',
      requestsWorkload(isQuick ? 500_000 : 5_000_000),
      REQUESTS_QUESTIONS['a filter on a field'],
      folder,
    ),
  );
}
