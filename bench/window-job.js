// A stream job that keeps a count and a sum for each host and second, as in Timon's comparison of write modes.
import assert from 'node:assert/strict';
import { open } from '../dist/src/index.js';

const BATCH_EVENTS = 1000;

function addTo(windows, { time, host, bytes }) {
  const start = time - (time % 1000);
  const byHost = windows.get(start) ?? windows.set(start, new Map()).get(start);
  const row = byHost.get(host) ?? byHost.set(host, { time: start, host, events: 0, bytes: 0 }).get(host);
  row.events++;
  row.bytes += bytes;
}

/** One read for each window, of all the hosts that have late events in it. Totals only grow, so the largest is the latest. */
async function addStored(db, start, byHost) {
  const query = 'select max(events), max(bytes) from totals where host in $hosts group by host when $from, $to';
  const { rows } = await db.query(
    query,
    { hosts: [...byHost.keys()], from: start, to: start + 1000 },
    { cache: false },
  );
  for (const [host, events, bytes] of rows) {
    byHost.get(host).events += events;
    byHost.get(host).bytes += bytes;
  }
}

/**
 * After each batch the job writes the windows that have closed. An event for one that was written already is either written
 * as a part, for queries to add up, or added to what is read back. Returns the seconds taken.
 */
export async function runWindowJob(folder, events, mode) {
  const db = await open(folder);
  await db.query('create table totals (host tag, events number, bytes number)');
  const windows = new Map();
  const startMs = performance.now();
  for (let from = 0, writtenBefore = -Infinity; from < events.length; from += BATCH_EVENTS) {
    const batch = events.slice(from, from + BATCH_EVENTS);
    for (const event of batch) addTo(windows, event);
    const closedBefore =
      from + BATCH_EVENTS >= events.length
        ? Infinity
        : Math.max(writtenBefore, ...batch.map(({ time }) => time - (time % 1000)));
    const rows = [];
    for (const [start, byHost] of windows) {
      if (start >= closedBefore) continue;
      if (start < writtenBefore && mode !== 'blind') await addStored(db, start, byHost);
      rows.push(...byHost.values());
      windows.delete(start);
    }
    await db.write('totals', rows);
    writtenBefore = closedBefore;
  }
  const elapsed = (performance.now() - startMs) / 1000;
  const { rows } = await db.query(
    `select ${mode === 'blind' ? 'sum' : 'max'}(events) from totals group by host window by 1s`,
  );
  assert.equal(
    rows.reduce((sum, row) => sum + row[2], 0),
    events.length,
  );
  await db.close();
  return elapsed;
}
