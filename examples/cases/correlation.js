// Which of twenty hosts move with the one that is slow? Two others share its failing disk array.
import { MINUTE, noise, range, rowsOver, SECOND, show } from './generate.js';

const START = Date.UTC(2026, 0, 5, 16);
const ON_THE_ARRAY = [3, 11, 17];

export async function run(db) {
  const rowsAt = () => {
    const stall = 40 * Math.max(0, noise());
    return range(20).map((host) => ({
      tags: { host: `h${host}` },
      fields: { latency: 20 + 5 * noise() + (ON_THE_ARRAY.includes(host) ? stall : 0) },
    }));
  };
  await db.write('hosts', rowsOver(START, START + 15 * MINUTE, SECOND, rowsAt));
  await show(
    db,
    `select latency from hosts group by host window by 5s
     | correlation
     | metric_filter(_value > 0.7)
     | select host_b as moves_with_h3, round(_value, 2) as r where host_a = 'h3' and host_b != 'h3'`,
  );
}
