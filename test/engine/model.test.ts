import { afterAll, expect, test } from 'vitest';
import {
  asLine,
  asRow,
  DAY,
  expectAnswer,
  HOUR,
  MINUTE,
  randomEvent,
  randomQuery,
  SCHEMA,
  START_MS,
} from '../support/model.js';
import { Random } from '../support/random.js';
import { replayable, seeds } from '../support/seed.js';
import { SimDisk } from '../support/sim-folder.js';
import { openSim, settle } from '../support/sim.js';

const TABLES = ['raw', 'folded'];
const reached = { runs: 0, nodes: 0, lateFiles: 0, duplicates: 0 };

/** A source's whole stream: mostly in order, with stragglers, ties, wrong clocks and bursts dense enough for trees. */
function randomStream(random) {
  const events = [];
  for (let time = START_MS; time < START_MS + 3 * DAY; time += random.below(6 * HOUR)) {
    const isBurst = random.chance(0.15);
    const [count, step] = isBurst
      ? [random.between(3000, 9000), random.pick([250, 1000, 5000])]
      : [random.below(150), MINUTE];
    for (let index = 0; index < count; index++) {
      const delay = random.chance(0.97) ? 0 : random.pick([step, random.below(MINUTE), random.below(2 * DAY)]);
      const event = randomEvent(random, time + index * step - delay, isBurst ? 'h0' : undefined);
      events.push(isBurst ? { ...event, region: 'r2' } : event);
    }
    if (random.chance(0.05)) events.push(randomEvent(random, time + random.pick([-900, 900]) * DAY));
  }
  return events;
}

async function simulate(seed) {
  const random = new Random(seed);
  const disk = new SimDisk(random);
  const settings = () => ({
    memtableBytes: random.pick([20_000, 400_000, 10_000_000]),
    partitionBytes: random.pick([8000, 100_000, 100_000_000]),
    cacheBytes: random.pick([0, 30_000, 10_000_000]),
  });
  let db = await openSim(disk, settings());
  for (const statement of SCHEMA) await db.query(statement);
  const sources = TABLES.flatMap((table) =>
    ['a', 'b'].map((name) => ({ table, source: `${table}-${name}`, events: randomStream(random), stored: 0 })),
  );
  const eventsOf = (table) =>
    sources.filter((one) => one.table === table).flatMap(({ events, stored }) => events.slice(0, stored));

  async function deliver(stream) {
    const { table, source, events, stored } = stream;
    // Often from before what is stored, and cut anywhere: a replay in other batches.
    const offset = random.chance(0.3) ? random.between(Math.max(0, stored - 500), stored) : stored;
    const batch = events.slice(offset, offset + random.pick([1, 30, 700, 6000]));
    const result = random.chance(0.7)
      ? await db.ingest(batch.map((event) => asLine(table, event)).join('\n'), {
          source,
          offset,
          precision: 'ms',
          format: 'lp',
        })
      : await db.write(table, batch.map(asRow), { source, offset });
    const written = Math.max(0, offset + batch.length - stored);
    expect(result).toMatchObject({ written, duplicates: batch.length - written, rejected: 0 });
    stream.stored += written;
    reached.duplicates += result.duplicates;
  }

  async function check(table) {
    const { tql, answer } = randomQuery(random, table);
    const result = await db.query(tql);
    expectAnswer(result.rows, answer(eventsOf(table)), tql);
    reached.nodes += result.stats.nodesRead;
  }

  while (sources.some(({ events, stored }) => stored < events.length)) {
    const lot = random.next();
    if (lot < 0.5) await Promise.all(random.some(sources).map(deliver));
    else if (lot < 0.8) await check(random.pick(TABLES));
    else if (lot < 0.9) await Promise.all([db.query('flush'), check(random.pick(TABLES))]);
    else if (lot < 0.94) await Promise.all([db.query('compact'), check(random.pick(TABLES))]);
    else {
      reached.lateFiles += (await db.records('show storage'))[1].late_files;
      expect(db.warnings).toEqual([]);
      if (random.chance(0.5)) await db.close();
      else disk.cutPower();
      db = await openSim(disk, settings());
    }
  }

  // States that are only approximate must still not depend on history, so two layouts must agree on them exactly.
  const approximate = () =>
    Promise.all(
      TABLES.map((table) => db.rows(`select percentile(v, 99), median(n), distinct(user) from ${table} window by 6h`)),
    );
  const before = await approximate();
  await db.query('compact');
  expect(await approximate()).toEqual(before);
  for (let round = 0; round < 15; round++) for (const table of TABLES) await check(table);
  expect(db.warnings).toEqual([]);
  await db.close();
  await settle();
  reached.runs++;
}

test.each(seeds(7))('answers equal the naive model, seed %i', (seed) =>
  replayable('test/engine/model.test.ts', seed, () => simulate(seed)),
);

afterAll(() => {
  if (reached.runs >= 7) for (const [what, count] of Object.entries(reached)) expect(count, what).toBeGreaterThan(0);
});
