import { describe, expect, test } from 'vitest';
import { FORMAT_VERSION, seal, TRAILER_BYTES } from '../../src/model/sealed-file.js';
import { FRAME_HEADER_BYTES } from '../../src/shard/wal-format.js';
import { Random } from '../support/random.js';
import { SimDisk } from '../support/sim-folder.js';
import { openSim } from '../support/sim.js';

/** Between them, these read every byte. */
const answerOf = async (db) => [
  await db.rows('select count(*), sum(v), last(s) from m group by host with no views'),
  await db.rows('select count(*), sum(v) from v'),
  await db.rows('changes from m since 0'),
];

/** A folder with every kind of file, left as a kill leaves it: with commits in the WAL. */
async function sampleFiles() {
  const db = await openSim();
  const lines = (from) =>
    Array.from({ length: 12 }, (_, i) => `m,host=h${i % 3} v=${i * i},s="s${i}" ${from + i}`).join('\n');
  await db.ingest(lines(1000));
  // Being unflushed, the rows go into one file with the view's.
  await db.query('create view v as select v from m window by 1m');
  await db.ingest('m,host=new v=1 2000');
  await db.ingest('m,host=new v=2 2001');
  return {
    files: new Map([...db.disk.files].map(([name, { bytes }]) => [name, bytes])),
    answer: await answerOf(db),
  };
}

async function ask(files) {
  const disk = new SimDisk(new Random(1));
  for (const [name, bytes] of files) disk.files.set(name, { bytes, synced: bytes });
  return answerOf(await openSim(disk));
}

const { files, answer } = await sampleFiles();
const replaced = (name, bytes) => new Map([...files, [name, bytes]]);
const damage = (name) => ({ code: 'corrupt_file', message: expect.stringContaining(`/sim/${name}`) });

test('the sample has every kind of file', () => {
  expect([...files.keys()].map((name) => name.replace(/^\d+/, '')).sort()).toEqual([
    '.series',
    '.table',
    '.wal',
    'MANIFEST',
  ]);
});

describe.each([...files.keys()])('%s', (name) => {
  const bytes = files.get(name);
  const isWal = name.endsWith('.wal');

  test('is named in an error whichever byte is flipped', async () => {
    for (let at = 0; at < bytes.length; at++) {
      const flipped = Buffer.from(bytes);
      flipped[at] ^= 1 << (at % 8);
      const asking = ask(replaced(name, flipped));
      // The WAL's last frame holds no data, and damage to it cannot be told from a torn write.
      if (isWal && at >= bytes.length - FRAME_HEADER_BYTES) expect(await asking).toEqual(answer);
      else await expect(asking, `byte ${at}`).rejects.toMatchObject(damage(name));
    }
  });

  test('is named in an error if it is missing or empty', async () => {
    await expect(ask([...files].filter(([other]) => other !== name))).rejects.toMatchObject(damage(name));
    await expect(ask(replaced(name, Buffer.alloc(0)))).rejects.toMatchObject(damage(name));
  });

  test('is refused if its format is newer', async () => {
    const end = isWal ? 4 + TRAILER_BYTES : bytes.length;
    const start = end - TRAILER_BYTES - bytes.readUInt32LE(end - TRAILER_BYTES);
    const newer = Buffer.from(bytes);
    newer.set(
      seal(bytes.toString('latin1', end - 12, end - 8), bytes.subarray(start, end - TRAILER_BYTES), FORMAT_VERSION + 1),
      start,
    );
    await expect(ask(replaced(name, newer))).rejects.toMatchObject({
      code: 'newer_format',
      message: expect.stringMatching(`${name} has format version 2.*Upgrade`),
    });
  });
});

test('a WAL cut anywhere opens with its whole commits', async () => {
  const name = [...files.keys()].find((file) => file.endsWith('.wal'));
  const sums = new Set();
  for (let length = 4 + TRAILER_BYTES; length <= files.get(name).length; length++) {
    sums.add((await ask(replaced(name, files.get(name).subarray(0, length))))[0].find(([host]) => host === 'new')?.[2]);
  }
  expect([...sums]).toEqual([undefined, 1, 3]);
});

test('files that are not ours are left alone', async () => {
  const db = await openSim();
  await db.close();
  for (const name of ['notes.txt', '00000099.table'])
    db.disk.files.set(name, { bytes: Buffer.from('x'), synced: Buffer.from('x') });
  await openSim(db.disk);
  expect([db.disk.files.has('notes.txt'), db.disk.files.has('00000099.table')]).toEqual([true, false]);
});
