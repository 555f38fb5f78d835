// Real series of doubles, as whole data folders, against the compression ratios published for Camel.
import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'varvedb';
import { SHARED_DATA } from '../test/support/paths.js';
import { inScratchFolder, report, times } from './harness.js';
import { folderBytes } from './measure.js';

/** Table 2 of the Camel paper, for the sets that it does not truncate. */
const CAMEL = {
  'City-temp': 0.15,
  'Wind-Speed': 0.16,
  'Stocks-UK': 0.15,
  'Dew-point-temp': 0.18,
  'Bitcoin-price': 0.38,
  'Food-price': 0.17,
};

export async function floats() {
  const sets = join(SHARED_DATA, 'floats');
  if (!existsSync(sets)) return console.error(`floats: skipped, since ${sets} is absent`);
  for (const [name, camel] of Object.entries(CAMEL)) {
    const values = readFileSync(join(sets, `${name}.csv`), 'utf8')
      .split(/\r?\n/)
      .filter((line) => /\d/.test(line))
      .map(Number);
    await inScratchFolder(async (folder) => {
      const writer = await open(folder);
      await writer.write(
        't',
        values.map((v, second) => ({ time: 1000 * second, fields: { v } })),
      );
      await writer.query('compact');
      await writer.close();
      const reader = await open(folder);
      assert.deepEqual((await reader.query('select v from t')).rows.flat(), values);
      await reader.close();
      const share = folderBytes(folder) / (8 * values.length);
      report(`${name}: share of raw size`, {
        varve: share.toFixed(3),
        peer: `${camel} (Camel)`,
        ratio: times(camel / share),
        target: 'smaller',
        isMet: share < camel,
      });
    });
  }
}
