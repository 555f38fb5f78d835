// The Cauchy query on the labelled AWS series of the Numenta Anomaly Benchmark, from ../shared/data/nab.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from '../dist/src/index.js';
import { SHARED_DATA } from '../test/support/paths.js';
import { inScratchFolder, report } from './harness.js';

const NAB = join(SHARED_DATA, 'nab');
const SERIES = 'realAWSCloudwatch';
const [STEP_MS, HISTORY_MS] = [300_000, 7_200_000];
const CAUCHY = `
  select avg(value) as v from nab where file = $file window by 5m interval 2h when $start, $now
  | statistics
  | filter cauchy_cdf(mid_v, MAD_v, last_v) > 0.997
  | fields MAD_v`;

const timeOf = (text) => Date.parse(`${text.slice(0, 19).replace(' ', 'T')}Z`);

/** Asks at the end of each window that has a sample and two hours before it, as a task would have. */
async function judge(db, file, labelled) {
  const [, ...lines] = readFileSync(join(NAB, SERIES, file), 'utf8')
    .trim()
    .split(/\r?\n/);
  const rows = lines
    .map((line) => line.split(','))
    .map(([time, value]) => ({ time: timeOf(time), tags: { file }, fields: { value: Number(value) } }));
  await db.write('nab', rows);
  const ends = new Set(
    rows.map(({ time }) => time - (time % STEP_MS) + STEP_MS).filter((end) => end >= rows[0].time + HISTORY_MS),
  );
  const alarms = [];
  for (const end of ends) {
    const found = await db.query(CAUCHY, { file, start: new Date(0), now: new Date(end) });
    alarms.push(...found.rows.map(([spread]) => ({ end, isFlat: spread === 0 })));
  }
  const isIn = ({ end }, [from, to]) => end > timeOf(from) && end - STEP_MS <= timeOf(to);
  const tally = (some) => ({
    found: labelled.filter((window) => some.some((alarm) => isIn(alarm, window))),
    wrong: some.filter((alarm) => !labelled.some((window) => isIn(alarm, window))).length,
  });
  return { asked: ends.size, plain: tally(alarms), guarded: tally(alarms.filter(({ isFlat }) => !isFlat)) };
}

export async function anomalies() {
  if (!existsSync(NAB)) return console.error('anomalies: skipped, since there is no ../shared/data/nab');
  const labels = JSON.parse(readFileSync(join(NAB, 'combined_windows.json'), 'utf8'));
  const results = [];
  await inScratchFolder(async (folder) => {
    const db = await open(folder);
    for (const file of readdirSync(join(NAB, SERIES))) {
      const labelled = labels[`${SERIES}/${file}`];
      const { plain } = results[results.push({ labelled, ...(await judge(db, file, labelled)) }) - 1];
      const marks = labelled.map(
        (window) => `${window[0].slice(0, 10)} ${plain.found.includes(window) ? 'found' : 'missed'}`,
      );
      report(`NAB ${file}`, { varve: `${marks.join(', ') || 'no window'}; ${plain.wrong} false` });
    }
    await db.close();
  });
  const total = (of) => results.reduce((sum, result) => sum + of(result), 0);
  for (const [variant, title] of Object.entries({ plain: 'NAB, all', guarded: 'NAB, all, with MAD_v > 0' })) {
    const found = `${total((one) => one[variant].found.length)} of ${total(({ labelled }) => labelled.length)} windows`;
    report(title, {
      varve: `${found}; ${total((one) => one[variant].wrong)} false alarms in ${total(({ asked }) => asked)} runs`,
    });
  }
}
