// Five uses of TQL, after the case studies of the Timon paper, each on generated data with a planted fault.
//   node examples/cases/run.js [dashboard | zoom | correlation | machine-anomaly | network-anomaly]…
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { open } from 'varvedb';

const CASES = ['dashboard', 'zoom', 'correlation', 'machine-anomaly', 'network-anomaly'];
const chosen = process.argv.length > 2 ? process.argv.slice(2) : CASES;
if (!chosen.every((name) => CASES.includes(name))) {
  console.error(`the cases are ${CASES.join(', ')}`);
  process.exit(2);
}

for (const name of chosen) {
  console.log(`\n== ${name}`);
  const folder = mkdtempSync(join(tmpdir(), 'varve-case-'));
  const db = await open(folder, {
    receivers: { pager: ({ to, message }) => console.log(`ALARM to ${to}: ${message}`) },
    metadata: { topology: { type: 'csv', path: fileURLToPath(new URL('topology.csv', import.meta.url)) } },
  });
  try {
    await (await import(`./${name}.js`)).run(db);
  } finally {
    await db.close();
    rmSync(folder, { recursive: true });
  }
}
