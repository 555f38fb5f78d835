// The queries of the Timon paper, as it prints them. They are read from beside the checkout, and skipped without it.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { SHARED_DATA } from '../support/paths.js';
import { NOW_MS, openSim, settle } from '../support/sim.js';

const PAPER = join(SHARED_DATA, '../papers/timon.txt');
const SECOND = 1000;

/** A figure's queries, one for each of its parts. */
function figure(number) {
  const [before] = readFileSync(PAPER, 'utf8').split(`\`\`\`\n\nFigure ${number}:`);
  return before
    .slice(before.lastIndexOf('```') + 3)
    .split(/^Part \d$/m)
    .map((part) => part.trim())
    .filter(Boolean);
}

const over = (from, count, step, rowsAt) =>
  Array.from({ length: count }, (_, index) =>
    rowsAt(index).map((row) => ({ time: from + index * step, ...row })),
  ).flat();
const iso = (time) => new Date(time).toISOString();

describe.skipIf(!existsSync(PAPER))('with ../shared/papers', () => {
  test('Figure 9, the dashboard', async () => {
    const db = await openSim();
    const rowsAt = (second) =>
      ['a', 'b']
        .slice(0, second < 398 ? 2 : 1)
        .map((cluster) => ({ tags: { cluster, role: 'DB' }, fields: { QPS: 7 } }));
    await db.write('tcprt_view_cluster', over(NOW_MS - 400 * SECOND, 400, SECOND, rowsAt));
    const rows = await db.rows(figure(9)[0]);
    expect([rows.length, rows.at(-1)]).toEqual([2 * 360, [iso(NOW_MS - 4 * SECOND), 'b', 7]]);
  });

  test('Figures 10 and 11, the zoom and the correlation', async () => {
    const db = await openSim();
    const rowsAt = (index) =>
      [1, 2].map((host) => ({
        tags: { ip: `192.168.1.${host}` },
        fields: { up: host * (index % 7), down: -(index % 7) },
      }));
    for (const table of ['tcprt_node', 'tcprrt_dst'])
      await db.write(table, over(Date.UTC(2018, 7, 17, 16), 720, 5 * SECOND, rowsAt));
    expect((await db.rows(figure(10)[0])).map(([time]) => time.slice(11, 16))).toEqual([
      '16:00',
      '16:00',
      '16:15',
      '16:15',
      '16:30',
      '16:30',
    ]);
    const pairs = await db.records(figure(11)[0]);
    expect(pairs).toHaveLength(8);
    for (const pair of pairs)
      expect(pair).toMatchObject({ metric_a: pair.metric_b, _value: expect.closeTo(1, 9), points: 180 });
  });

  test('Figure 12, the machine anomaly, but for its two slips', async () => {
    const alarms = [];
    const db = await openSim(undefined, { receivers: { SMS: (alarm) => void alarms.push(alarm) } });
    const rowsAt = (index) =>
      ['m1', "m'2"].flatMap((dst) =>
        [1, 2, 3].map((ins) => ({
          tags: { dst, ins: `i${ins}`, dst_role: 'dbnode' },
          fields: { pt: index >= 479 && dst !== 'm1' ? 900 : ins + (index % 7) / 100 },
        })),
      );
    for (const table of ['tcprrt_dst', 'tcprrt_dst_ins'])
      await db.write(table, over(NOW_MS - 7200 * SECOND, 481, 15 * SECOND, rowsAt));
    const [baseline, watch] = figure(12);
    await expect(db.query(baseline)).rejects.toThrow('line 3, column 24: unknown tag "machine"');
    await db.query(`create task baseline as ${baseline.replace('machine, instance', 'dst, ins')}`);
    await expect(db.query(watch)).rejects.toThrow('line 17, column 45: unknown column "machine"');
    await expect(db.query(`create task watch as ${watch}`)).rejects.toThrow('unknown column "machine"');
    await db.query(`create task watch as ${watch.replace('+ machine +', '+ dst +')}`);
    await settle();
    expect(alarms).toMatchObject([
      { to: 'DBA_group', message: `An anomaly occurred on machine:m'2 at time:${iso(NOW_MS - 15 * SECOND)}` },
    ]);
  });

  test.each(['pktloss', 'sum.pktloss'])('Figure 21, the network anomaly, with a field %s', async (field) => {
    const db = await openSim(undefined, { metadata: { external_DB_meta: { type: 'table' } } });
    const links = [
      ['a', 'b', 0],
      ['a', 'c', 5],
      ['b', 'c', 2],
      ['d', 'a', 0],
    ];
    await db.write(
      'tcprt_graph',
      over(NOW_MS - 120 * SECOND, 12, 10 * SECOND, () =>
        links.map(([src, dst, lost]) => ({ tags: { src, dst }, fields: { [field]: lost } })),
      ),
    );
    await db.write(
      'meta_table',
      ['a', 'b', 'c', 'd'].map((ip) => ({ tags: { ip }, fields: { tor_switch_pair: ip === 'c' ? 'bad' : 'good' } })),
    );
    const [counts, switches] = figure(21);
    expect((await db.rows(counts)).map((row) => row.slice(1))).toEqual([
      ['a', 3, 1],
      ['b', 2, 1],
      ['c', 2, 2],
      ['d', 1, 0],
    ]);
    const message = (name) => `An anomaly occurred on switch: ${name} at time: ${iso(NOW_MS - 60 * SECOND)}`;
    expect(await db.rows(switches)).toEqual([
      ['bad', 2, 2, message('bad')],
      ['good', 6, 2, message('good')],
    ]);
  });
});
