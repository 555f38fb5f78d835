// Correlation against DuckDB, and the share of blocks that a rare pattern reads.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { atLeast, atMost, inScratchFolder, milliseconds, percent, report } from './harness.js';
import { race } from './measure.js';
import { startDuckDb } from './peers/embedded.js';
import { withVarve } from './peers/varve.js';
import { Dice, START_MS } from './workloads/metrics.js';

const range = (count) => [...Array(count).keys()];
const inBodies = (lines) =>
  range(Math.ceil(lines.length / 10_000)).map((body) => lines.slice(10_000 * body, 10_000 * (body + 1)).join('\n'));

async function correlation(folder, { rounds }) {
  const dice = new Dice(7);
  const points = range(1000).flatMap((step) =>
    range(200).map((host) => [
      START_MS + 5000 * step,
      `h${host}`,
      Math.round(100 * (Math.sin(step / 9) * (host % 5) + dice.gaussian())) / 100,
    ]),
  );
  const csv = join(folder, 'points.csv');
  writeFileSync(csv, points.map(([time, ...rest]) => [new Date(time).toISOString(), ...rest].join()).join('\n'));
  const duck = await startDuckDb(join(folder, 'duck'));
  await duck.load({ table: 'm', tags: ['host'], fields: { v: 'number' }, csv: () => csv });
  const question = {
    tql: 'select v from m group by host window by 5s | correlation | fields host_a, host_b, _value',
    duckdb: 'select a.host, b.host, corr(a.v, b.v) from m a join m b using (time) group by all order by 1, 2',
  };
  await withVarve(join(folder, 'correlation'), async (varve) => {
    await varve.load({ bodies: () => inBodies(points.map(([time, host, v]) => `m,host=${host} v=${v} ${time}`)) });
    const [ours, theirs] = [(await varve.ask(question)).rows, (await duck.ask(question)).rows];
    if (ours.length !== 40_000 || ours.some((row, pair) => !(Math.abs(row[2] - theirs[pair][2]) < 1e-9)))
      throw new Error('the correlations differ');
    const [ourMs, theirMs] = await race([() => varve.ask(question), () => duck.ask(question)], rounds);
    report('Correlation of 200 series of 1,000 points', {
      varve: milliseconds(ourMs),
      peer: `DuckDB ${milliseconds(theirMs)}`,
      ...atLeast(theirMs / ourMs, 1),
    });
  }).finally(() => duck.stop());
}

/** A million events of 20 hosts, in each of a metric and a log table. The pattern is planted three times. */
async function patterns(folder) {
  const dice = new Dice(8);
  const planted = [200_003, 500_011, 800_017];
  const stepOf = (index) => planted.map((start) => (index - start) / 20).find((step) => [0, 1, 2].includes(step));
  const lineOf = (table, fieldsOf) => (index) =>
    `${table},host=h${index % 20} ${fieldsOf(index, stepOf(index))} ${START_MS + 50 * index}`;
  const cases = {
    metric: [
      lineOf('metric', (_, step) => `v=${[10, 60, 990][step] ?? dice.below(100)}`),
      'A as v < 20, B as v > 50, C as v > 900',
    ],
    log: [
      lineOf(
        'log',
        (index, step) =>
          `message="job ${index} on queue ${dice.below(50)} ${['started', 'retried', 'crashed'][step] ?? dice.oneOf('started retried finished')} after ${dice.below(900)} ms"`,
      ),
      "A as message has 'started', B as message has 'retried', C as message has 'crashed'",
    ],
  };
  await withVarve(join(folder, 'patterns'), async (varve) => {
    await varve.query('create log table log');
    for (const [table, [line, symbols]] of Object.entries(cases)) {
      await varve.load({ bodies: () => inBodies(range(1_000_000).map(line)) });
      const tql = `select * from ${table} group by host match A B* C within 5m define ${symbols}`;
      const [anchored, plain] = [await varve.query(tql), await varve.query(`${tql} with no index`)];
      if (anchored.rows.length !== planted.length || String(anchored.rows) !== String(plain.rows))
        throw new Error('the matches differ');
      const share = anchored.stats.blocksRead / plain.stats.blocksRead;
      const describe = ({ stats }) => `${stats.blocksRead} blocks, ${milliseconds(stats.elapsedMs)}`;
      report(`A rare pattern in 1M ${table} events`, {
        varve: describe(anchored),
        peer: `no anchor: ${describe(plain)}`,
        ratio: percent(share),
        ...atMost(share, 0.1, percent),
      });
    }
  });
}

export const pipelines = (options) =>
  inScratchFolder(async (folder) => {
    await correlation(folder, options);
    await patterns(folder);
  });
