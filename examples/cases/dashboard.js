// A live figure for each cluster, from a view. One host is dead, one has a fast clock, and one reports late.
import { HOUR, MINUTE, range, rowsOver, SECOND } from './generate.js';

const row = (host) => ({ tags: { cluster: `c${host % 2}`, host: `h${host}` }, fields: { queries: 10 } });
const [DEAD, FAST, LATE] = [0, 1, 2];

export async function run(db) {
  const start = Math.floor(Date.now() / SECOND) * SECOND - MINUTE;
  const reportsAt = (time) => range(200).filter((host) => host !== FAST && (host > LATE || time < start + 5 * SECOND));
  await db.write(
    'load',
    rowsOver(start, start + 11 * SECOND, SECOND, (time) => reportsAt(time).map(row)),
  );
  await db.write('load', [{ ...row(FAST), time: start + HOUR }]);
  await db.query('create view load_by_cluster as select queries from load group by cluster window by 1s');

  // 198 of the 200 hosts must have reported past a window's end, and the silent two hold nothing up.
  const updates = db.stream(`
    select sum(queries) as qps from load
    group by cluster window by 1s period 1s interval 2m
    with confidence 99% on host`);
  const next = async () => {
    const { kind, rows } = (await updates.next()).value;
    console.log(
      `${kind}: ${rows
        .slice(-2)
        .map(([time, cluster, qps]) => `${cluster} ${qps}/s at +${(Date.parse(time) - start) / SECOND}s`)
        .join(', ')}`,
    );
  };
  console.log(`h${DEAD} and h${LATE} fall silent at +5s, and h${FAST} is an hour ahead`);
  await next();
  await db.write(
    'load',
    rowsOver(start + 11 * SECOND, start + 12 * SECOND, SECOND, (time) => reportsAt(time).map(row)),
  );
  await next();
  console.log(`h${LATE} sends its row for +7s`);
  await db.write('load', [{ ...row(LATE), time: start + 7 * SECOND }]);
  await next();
  await updates.return();
}
