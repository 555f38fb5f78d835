// One task counts, for each host, the peers that it loses packets to or from. A second reads those counts from a channel,
// and adds them up by the switch that topology.csv gives. Switch sw4 drops packets, and h1 has one bad link.
import { MINUTE, range, rowsOver, SECOND } from './generate.js';

export async function run(db) {
  const now = Date.now();
  const links = range(24).flatMap((from) => range(24).flatMap((to) => (from === to ? [] : [[from, to]])));
  const isLossy = ([from, to]) => [from, to].some((host) => Math.floor(host / 4) === 4) || (from === 1 && to === 9);
  const rowsAt = () =>
    links.map((link) => ({
      tags: { src: `h${link[0]}`, dst: `h${link[1]}` },
      fields: { lost: isLossy(link) ? 3 : 0 },
    }));
  await db.write('links', rowsOver(now - 3 * MINUTE, now, 10 * SECOND, rowsAt));

  await db.query(`
    create task lossy_peers as
    select sum(lost) as lost from links group by src, dst window by 1m
    | select count(*) as targets, sum(lost > 0) as bad_targets group by src as host window by 1m
    | join "select sum(lost) as lost from links group by dst, src window by 1m when %s, %s
            | select count(*) as senders, sum(lost > 0) as bad_senders group by dst as host window by 1m",
        _start_time, _end_time on host
    | fields time, host, targets + senders as peers, bad_targets + bad_senders as bad
    | send_to_channel 'peers'`);
  await db.query(`
    create task faulty_switches as
    cascade 'peers'
    | joinmeta from topology on host refresh_period 5m
    | select sum(peers) as peers, sum(bad) as bad group by switch
    | top 3 of pow(bad, 1.5) / peers
    | filter bad / peers > 0.5
    | alarm bad + ' of ' + peers + ' links lose packets at switch ' + switch to 'network' via 'pager'`);
}
