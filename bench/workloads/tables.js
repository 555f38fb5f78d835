// The metric workloads as the peers take them.
import { bodiesOf, workloadFile } from './bodies.js';
import { CPU_FIELDS, fleetLines, requestEvents, requestLines, SPAN_MS } from './metrics.js';

function* asCsv(lines) {
  for (const line of lines) {
    const [key, fields, time] = line.split(' ');
    const values = [...key.split(',').slice(1), ...fields.split(',')].map((pair) =>
      pair.split('=')[1].replace(/(?<=^\d+)i$/, ''),
    );
    yield [new Date(Number(time.slice(0, -6))).toISOString().replace('T', ' ').slice(0, -1), ...values].join();
  }
}

/** Bodies are read ahead, so that the sender takes little of the two cores. */
export function linesWorkload(name, lines, values) {
  let bodies;
  return { values, bodies: () => (bodies ??= [...bodiesOf(workloadFile(name, lines()))]) };
}

const withCsv = (name, lines, values) => ({
  ...linesWorkload(`${name}.lp`, lines, values),
  csv: () => workloadFile(`${name}.csv`, asCsv(lines())),
});

export const fleetWorkload = (hosts) => ({
  ...withCsv(`fleet-${hosts}`, () => fleetLines(hosts), hosts * (SPAN_MS / 10_000) * CPU_FIELDS.length),
  table: 'cpu',
  tags: 'arch datacenter environment hostname os rack region service team version'.split(' '),
  fields: Object.fromEntries(CPU_FIELDS.map((name) => [name, 'integer'])),
  sortKey: 'region, hostname',
});

export const requestsWorkload = (events) => ({
  ...withCsv(`requests-${events}`, () => requestLines(requestEvents(events)), 3 * events),
  table: 'requests',
  tags: ['cluster', 'host', 'instance'],
  fields: { latency: 'number', bytes: 'integer', user: 'string' },
  sortKey: 'cluster, instance',
});
