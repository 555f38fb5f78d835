// From a week down to the one sample at fault. Each step costs about its points, whatever its range.
import { HOUR, noise, rowsOver, SECOND } from './generate.js';

const START = Date.UTC(2026, 0, 5);
const SPIKE = Date.UTC(2026, 0, 8, 14, 37, 20);

export async function run(db) {
  const end = START + 7 * 24 * HOUR;
  const cpuAt = (time) => (time === SPIKE ? 99 : Math.round(40 + 15 * Math.sin(time / (4 * HOUR)) + 5 * noise()));
  await db.write(
    'node',
    rowsOver(START, end, 10 * SECOND, (time) => [{ tags: { host: 'db7' }, fields: { cpu: cpuAt(time) } }]),
  );
  await db.query('flush');

  for (let [from, to] = [new Date(START), new Date(end)]; to - from > 10 * SECOND;) {
    const { rows } = await db.query(
      `select max(cpu) as peak from node where host = 'db7' when $from, $to with auto-resolution 30
       | sort peak desc | limit 1 | fields _start_time, _end_time, peak`,
      { from, to },
    );
    const [[start, stop, peak]] = rows;
    [from, to] = [new Date(start), new Date(stop)];
    console.log(`cpu reaches ${peak} in the ${(to - from) / SECOND} s from ${start}`);
  }
}
