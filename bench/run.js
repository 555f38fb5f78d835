// npm run bench [-- [--quick] SUITE…]. docs/performance.md gives the method.
import { availableParallelism, cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { floats } from './floats.js';
import { printReport } from './harness.js';
import { kafka } from './kafka.js';
import { logs, logs10 } from './logs.js';
import { fleet, requests } from './metrics.js';
import { zoom } from './zoom.js';

const SUITES = { fleet, requests, zoom, floats, logs, logs10, kafka };

const { values, positionals } = parseArgs({ allowPositionals: true, options: { quick: { type: 'boolean' } } });
const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
if (unknown) {
  console.error(`there is no suite ${unknown}; the suites are ${Object.keys(SUITES).join(', ')}`);
  process.exit(2);
}

const isQuick = values.quick === true;
for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
  await SUITES[name]({ isQuick, loads: isQuick ? 1 : 3, rounds: isQuick ? 3 : 9 });
}
console.log(`\n${availableParallelism()} cores of ${cpus()[0].model}, Node ${process.version}`);
if (isQuick) console.log('Quick mode: a tenth of the data. The targets are set for the full sizes.');
printReport();
