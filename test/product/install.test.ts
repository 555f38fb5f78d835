import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { freeAddress } from '../support/kafka.js';
import { ROOT } from '../support/paths.js';
import { runToEnd } from '../support/processes.js';
import { temporaryFolder } from '../support/temporary.js';

const INSTALL_MS = 400_000;

// Enough rows to need the worker threads and the kernels.
const PROGRAM = `
import { open } from 'varvedb';
import { connect } from 'varvedb/client';
import { consumeKafka } from 'varvedb/kafka';
const db = await open('./data', { onWarning() {} });
await db.write('m', Array.from({ length: 5000 }, (_, time) => ({ time, fields: { v: 1 } })), { source: 'app', offset: 0 });
const sink = consumeKafka(db, { brokers: process.argv[1], topics: ['t'] });
console.log((await db.query('select sum(v) from m')).rows[0][0], typeof connect, sink.status().name);
await db.close();`;

/** What a user's npm sees: none of the settings that `npm test` hands down. */
const env = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package|lifecycle|config_local_prefix)|^NODE_ENV$/.test(name)),
);

async function succeed(cwd, command, ...args) {
  const { code, stdout, stderr } = await runToEnd(command, args, { cwd, env });
  expect(code, stderr).toBe(0);
  return stdout;
}

/** The checkout's files as they are now, with nothing built or installed. */
function freshClone() {
  const clone = temporaryFolder();
  const files = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  for (const file of files.split('\0'))
    if (file && existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file));
  return clone;
}

async function expectWorking(spec) {
  const app = join(temporaryFolder(), 'app');
  mkdirSync(app);
  writeFileSync(join(app, 'package.json'), '{}');
  await succeed(app, 'npm', 'install', '--prefer-offline', spec);
  expect(await succeed(app, process.execPath, '--input-type=module', '--eval', PROGRAM, await freeAddress())).toBe(
    '5000 function t\n',
  );
  const command = join(app, 'node_modules/.bin/varve');
  expect(await succeed(app, command, 'query', '--data', 'data', '--format', 'csv', 'select count(*) as n from m')).toBe(
    'n\n5000\n',
  );
}

test('a fresh clone starts, and its packed tarball installs and works', { timeout: INSTALL_MS }, async () => {
  const clone = freshClone();
  expect(await succeed(clone, 'npm', 'start')).toContain('Every event counted exactly once.');
  const tarball = (await succeed(clone, 'npm', 'pack', '--silent')).trim();
  await expectWorking(join(clone, tarball));
});

test('a git URL installs and works', { timeout: INSTALL_MS }, async () => {
  const clone = freshClone();
  await succeed(clone, 'git', 'init', '--quiet');
  await succeed(clone, 'git', 'add', '.');
  await succeed(
    clone,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '--quiet',
    '--message',
    'test',
  );
  await expectWorking(`git+file://${clone}`);
});
