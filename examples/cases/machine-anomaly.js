// One task keeps each database's usual latency. Another watches the machines, and asks about the databases of any that
// stands out. Most of those on m5 turn slow, which is the machine's fault; one on m2 does, which is its own.
import { HOUR, noise, range, rowsOver, SECOND } from './generate.js';

export async function run(db) {
  const now = Date.now();
  const isSlow = (machine, instance, time) =>
    time > now - 45 * SECOND && (machine === 5 ? instance > 0 : machine === 2 && instance === 0);
  const rowsAt = (time) =>
    range(40).map((number) => {
      const [machine, instance] = [number % 8, Math.floor(number / 8)];
      const latency = (2 + instance) * (1 + noise() / 10) * (isSlow(machine, instance, time) ? 40 : 1);
      return { tags: { machine: `m${machine}`, instance: `db${instance}` }, fields: { latency } };
    });
  await db.write('queries', rowsOver(now - 2 * HOUR, now, 5 * SECOND, rowsAt));

  await db.query(`
    create task usual_latency as
    select latency from queries group by machine, instance
    window by 5m period 5m interval 2h
    | statistics
    | reference usual on machine, instance`);
  await db.query(`
    create task sick_machines as
    select latency from queries group by machine
    window by 15s period 15s interval 2h with confidence 99% on machine
    | statistics
    | filter cauchy_cdf(mid_latency, MAD_latency, last_latency) > 0.997
    | template "select latency from queries where %s when %d, %d group by machine, instance window by 15s",
        or_join(str_fmt('machine = %s', machine)), _end_time - 15s, _end_time
    | select count(*) as databases,
        sum(cauchy_cdf(ref('usual', machine, instance, 'mid_latency'), ref('usual', machine, instance, 'MAD_latency'), latency) > 0.997) as slow
        group by machine
    | filter slow / databases > 0.4
    | alarm str_fmt('%d of %d databases are slow on machine %s', slow, databases, machine) to 'on-call' via 'pager'`);
}
