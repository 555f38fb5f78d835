// The log store, with the five kinds of search of the COPR paper, beside our own scan, ripgrep and Lucene.
import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';
import { join } from 'node:path';
import { open } from 'varvedb';
import { classPathOf } from '../test/support/maven.js';
import { ROOT } from '../test/support/paths.js';
import { inScratchFolder, megabytes, milliseconds, report, times } from './harness.js';
import { cpuSeconds, folderBytes, median, peakMemoryBytes, sendAll } from './measure.js';
import { debianProgram } from './peers/debian.js';
import { startVarve } from './peers/varve.js';
import { bodiesOf, workloadFile } from './workloads/bodies.js';
import { logLines, logRecords, SAMPLE_NAME } from './workloads/logs.js';
import { Dice } from './workloads/metrics.js';

const NEEDLES = 5000;
/** The scans take long, and about as long whatever they look for. */
const SCANNED_NEEDLES = 3;
const LUCENE_NEEDLES = { has: 2000, contains: 9 };

const percent = (share) => `${(100 * share).toFixed(2)}%`;

/** Random ids and addresses, nearly all absent, and words taken from the lines. Ratios are at 1M lines. */
function searchKinds() {
  const dice = new Dice(7);
  const many = (make, count = NEEDLES) => Array.from({ length: count }, make);
  const ids = many(() => String.fromCharCode(...many(() => 97 + dice.below(26), 16)));
  const addresses = many(() => many(() => dice.below(256), 3).join('.'));
  const words = [
    ...new Set(
      [...logRecords(100_000)].flatMap(
        ({ message }) => message.toLowerCase().match(/(?<=^| )[a-z0-9]{4,}(?= |$)/g) ?? [],
      ),
    ),
  ];
  return [
    { label: 'term(ID)', operator: 'has', needles: ids, overScan: 1000, overRipgrep: 100, mostRead: 1e-5 },
    { label: 'contains(ID)', operator: 'contains', needles: ids, overScan: 500, mostRead: 1e-3 },
    { label: 'term(IP)', operator: 'has', needles: addresses },
    { label: 'contains(IP)', operator: 'contains', needles: addresses.slice(0, 500), overScan: 10 },
    { label: 'term(extracted)', operator: 'has', needles: many(() => words[dice.below(words.length)], 40) },
  ];
}

async function loadVarve(folder, file) {
  const varve = await startVarve(folder);
  try {
    const start = cpuSeconds(varve.pid);
    await sendAll(`${varve.url}/ingest/logs?format=json&kind=log&tags=source`, bodiesOf(file));
    await varve.compact();
    return { cpu: cpuSeconds(varve.pid) - start, memory: peakMemoryBytes(varve.pid) };
  } finally {
    await varve.stop();
  }
}

function runLucene(folder, textFile, kinds) {
  const source = join(ROOT, 'bench/peers/lucene');
  const searches = kinds.map(({ operator, needles }) =>
    needles
      .slice(0, LUCENE_NEEDLES[operator])
      .map((needle) => (operator === 'has' ? needle : `*${needle}*`))
      .join(),
  );
  const args = ['-cp', classPathOf(join(source, 'pom.xml')), join(source, 'Peer.java'), textFile, folder, ...searches];
  const [cpu, ...searchMs] = execFileSync('java', args, { encoding: 'utf8', stdio: 'pipe' })
    .trim()
    .split('\n')
    .map(Number);
  return { cpu, searchMs, bytes: folderBytes(folder) };
}

/** The mean milliseconds, the share of batches read, and each needle's count of lines. */
async function timeSearches(db, operator, needles, clause = '') {
  const counts = [];
  let readShare = 0;
  const start = performance.now();
  for (const needle of needles) {
    const tql = `select count(*) from logs where message ${operator} $needle ${clause}`;
    const { rows, stats } = await db.query(tql, { needle }, { cache: false });
    counts.push(rows[0][0]);
    readShare += stats.batchesRead / stats.batchesTotal / needles.length;
  }
  return { ms: (performance.now() - start) / needles.length, readShare, counts };
}

function timeRipgrep(needles, textFile) {
  const runs = needles.map((needle) => {
    const start = performance.now();
    const { stdout } = spawnSync(debianProgram('ripgrep', 'rg'), ['--count', '--fixed-strings', needle, textFile], {
      encoding: 'utf8',
    });
    return { ms: performance.now() - start, count: Number(stdout) };
  });
  return { ms: median(runs.map(({ ms }) => ms)), counts: runs.map(({ count }) => count) };
}

async function compareSearches(db, name, kind, textFile, luceneMs, hasRatioTargets) {
  const { label, operator, needles, overScan, overRipgrep, mostRead } = kind;
  const few = needles.slice(0, SCANNED_NEEDLES);
  await timeSearches(db, operator, needles.slice(-needles.length / 2));
  const indexed = await timeSearches(db, operator, needles);
  const scanned = await timeSearches(db, operator, few, 'with no index');
  const ripgrep = timeRipgrep(few, textFile);
  assert.deepEqual(indexed.counts.slice(0, SCANNED_NEEDLES), scanned.counts);
  if (operator === 'contains') assert.deepEqual(scanned.counts, ripgrep.counts);

  const peers = [
    ['our scan', scanned.ms, overScan],
    ['ripgrep', ripgrep.ms, overRipgrep],
    ['Lucene', luceneMs],
  ];
  for (const [peer, ms, least] of peers) {
    const goal = hasRatioTargets && least && { target: times(least), isMet: ms / indexed.ms >= least };
    report(`${name}: ${label}`, {
      varve: milliseconds(indexed.ms),
      peer: `${milliseconds(ms)} (${peer})`,
      ratio: times(ms / indexed.ms),
      ...goal,
    });
  }
  const goal = mostRead && { target: `at most ${mostRead}`, isMet: indexed.readShare <= mostRead };
  report(`${name}: ${label}, share of batches read`, {
    varve: String(Number(indexed.readShare.toPrecision(2))),
    ...goal,
  });
  if (label !== 'term(extracted)') return;
  const folded = await timeSearches(db, 'ihas', needles);
  report(`${name}: the same, ignoring case`, {
    varve: milliseconds(folded.ms),
    peer: `${milliseconds(indexed.ms)} (has)`,
    ratio: times(indexed.ms / folded.ms),
  });
}

async function measureSize(lines, hasRatioTargets, folder) {
  const name = `${lines / 1e6}M ${SAMPLE_NAME} lines`;
  const jsonFile = workloadFile(`logs-${SAMPLE_NAME}-${lines}.jsonl`, logLines(lines, JSON.stringify));
  const textFile = workloadFile(
    `logs-${SAMPLE_NAME}-${lines}.txt`,
    logLines(lines, ({ message }) => message),
  );
  const messageBytes = statSync(textFile).size - lines;
  const kinds = searchKinds();
  const data = join(folder, 'varve');
  const varve = await loadVarve(data, jsonFile);
  const lucene = runLucene(join(folder, 'lucene'), textFile, kinds);
  const [rate, luceneRate] = [varve, lucene].map(({ cpu }) => messageBytes / 1e6 / cpu);
  report(`${name}: ingest, MB per CPU-second`, {
    varve: rate.toFixed(1),
    peer: `${luceneRate.toFixed(1)} (Lucene)`,
    ratio: times(rate / luceneRate),
    target: '15',
    isMet: rate >= 15,
  });
  report(`${name}: peak memory`, { varve: megabytes(varve.memory) });

  const db = await open(data);
  try {
    const [[, rows, , , , , , indexBytes]] = (await db.query('show storage')).rows;
    assert.equal(rows, lines);
    const [index, store] = [indexBytes / messageBytes, folderBytes(data) / messageBytes];
    report(`${name}: index, share of the messages`, { varve: percent(index), target: '2%', isMet: index <= 0.02 });
    report(`${name}: whole store`, {
      varve: percent(store),
      peer: `${percent(lucene.bytes / messageBytes)} (Lucene)`,
      ratio: times(lucene.bytes / messageBytes / store),
      target: '12%',
      isMet: store <= 0.12,
    });
    for (const [place, kind] of kinds.entries())
      await compareSearches(db, name, kind, textFile, lucene.searchMs[place], hasRatioTargets);
  } finally {
    await db.close();
  }
}

export const logs = ({ isQuick }) =>
  inScratchFolder((folder) => measureSize(isQuick ? 100_000 : 1_000_000, true, folder));

export const logs10 = ({ isQuick }) =>
  inScratchFolder((folder) => measureSize(isQuick ? 1_000_000 : 10_000_000, false, folder));
