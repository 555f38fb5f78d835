/** The naive model of log search: a test of every line, written with none of the code in src/. */
import { expect } from 'vitest';

const fold = (text) =>
  [...text]
    .map((letter) => letter.toLowerCase())
    .join('')
    .replaceAll('ς', 'σ')
    .replaceAll('ſ', 's');
const escaped = (text) => text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');

function has(text, word) {
  for (let at = text.indexOf(word); at >= 0; at = text.indexOf(word, at + 1)) {
    const before = text.slice(Math.max(0, at - 50), at);
    const isAfterColour = before.includes('\u001b') && /^\[[\d;]*m$/.test(before.split('\u001b').at(-1));
    if ((isAfterColour || !/[\p{L}\p{N}]$/u.test(before)) && !/^[\p{L}\p{N}]/u.test(text.slice(at + word.length)))
      return true;
  }
  return false;
}

/** Part of some line: of any length from one character, now and then a whole word, in another case or a little off. */
function randomNeedle(random, lines) {
  const { message } = random.pick(lines);
  const characters = [...message];
  const start = random.below(characters.length);
  const part = characters.slice(start, start + random.pick([1, 2, 3, 4, 6, 12, 40])).join('');
  const needle = random.chance(0.3)
    ? random.pick(message.match(/[\p{L}\p{N}]+(?:\.[\p{L}\p{N}]+)*/gu) ?? [part]).slice(0, 200)
    : part;
  return random.chance(0.15) ? needle.toUpperCase() : random.chance(0.05) ? `${needle}q` : needle;
}

/** A condition's text and its test. Values go into `params`. */
function randomCondition(random, lines, params, depth = 0) {
  if (depth < 2 && random.chance(0.25)) {
    const [[a, testA], [b, testB]] = [0, 1].map(() => randomCondition(random, lines, params, depth + 1));
    return random.pick([
      [`(${a} and ${b})`, (line) => testA(line) && testB(line)],
      [`(${a} or ${b})`, (line) => testA(line) || testB(line)],
      [`not (not ${a} or ${b})`, (line) => testA(line) && !testB(line)],
    ]);
  }
  const bind = (value) => {
    const name = `p${Object.keys(params).length}`;
    params[name] = value;
    return `$${name}`;
  };
  const [needle, other] = [randomNeedle(random, lines), randomNeedle(random, lines)];
  const { message: whole, code, host } = random.pick(lines);
  const onMessage = (operator, value, test) => [`message ${operator} ${bind(value)}`, ({ message }) => test(message)];
  const asRegex = (pattern) =>
    onMessage('matches', `(?s)${pattern}`, (message) => new RegExp(pattern, 'su').test(message));
  const literal = (text) => text.replace(/[%_\\]/g, '\\$&');
  const makers = [
    () => onMessage('contains', needle, (message) => message.includes(needle)),
    () => onMessage('icontains', needle, (message) => fold(message).includes(fold(needle))),
    () => onMessage('has', needle, (message) => has(message, needle)),
    () => onMessage('ihas', needle, (message) => has(fold(message), fold(needle))),
    () => onMessage('like', `%${literal(needle)}_%`, (message) => message.slice(0, -1).includes(needle)),
    () =>
      onMessage('like', `${literal([...whole].slice(0, 9).join(''))}%`, (message) =>
        message.startsWith([...whole].slice(0, 9).join('')),
      ),
    () => onMessage('=', whole, (message) => message === whole),
    () =>
      asRegex(
        random
          .pick([`A.*B`, `(A|B)+`, `(?:A)?B`, `A?[^x]B{0,2}`, `^A|B$`, `A\\d*(x|)`])
          .replace(/[AB]/g, (part) => escaped(part === 'A' ? needle : other)),
      ),
    () => [`code in (${code}, 7)`, (line) => line.code === code || line.code === 7],
    () => [`host = ${bind(host)}`, (line) => line.host === host],
  ];
  return random.pick(makers)();
}

/** Runs one random search. `lines` are {time, host, message, code}, in the order they arrived. */
export async function checkSearch(db, random, lines) {
  const params = {};
  const [condition, test] = randomCondition(random, lines, params);
  const matching = lines.filter(test).sort((a, b) => a.time - b.time);
  const [order, expected] = random.chance(0.3)
    ? ['order by time desc limit 7', matching.reverse().slice(0, 7)]
    : ['', matching];
  const { rows, stats } = await db.query(`select host, message from logs where ${condition} ${order}`, params);
  const same =
    rows.length === expected.length &&
    rows.every(([host, message], row) => host === expected[row].host && message === expected[row].message);
  if (!same)
    expect(rows, `${condition} with ${JSON.stringify(params)}`).toEqual(
      expected.map(({ host, message }) => [host, message]),
    );
  return stats;
}

/**
 * Writes the lines in random pieces, with replays, and searches them in the tail, in sealed and merged segments, and
 * after power cuts. Returns how many batches the searches were spared.
 */
export async function simulateLogs(random, lines, open) {
  let db = await open();
  let spared = 0;
  for (let stored = 0, step = 0; stored < lines.length; step++) {
    const offset = Math.max(0, stored - random.below(30));
    stored = Math.min(lines.length, stored + random.between(1, lines.length / 6));
    const rows = lines
      .slice(offset, stored)
      .map(({ time, host, message, code }) => ({ time, message, tags: { host }, fields: { code } }));
    await db.write('logs', rows, { source: 's', offset, kind: 'log' });
    if (step % 5 === 2) {
      db.disk.cutPower();
      db = await open(db.disk);
    }
    if (random.chance(0.6) || stored === lines.length)
      await db.query(random.chance(0.7) && stored < lines.length ? 'flush' : 'compact');
    for (let search = 0; search < 12; search++) {
      const { batchesRead, batchesTotal } = await checkSearch(db, random, lines.slice(0, stored));
      spared += batchesTotal - batchesRead;
    }
  }
  return spared;
}

/** Gives messages a stream, a field, and times that often tie and are sometimes hours late. */
export const asLogLines = (random, messages) =>
  messages.map((message, index) => ({
    message,
    time: Date.UTC(2026, 0, 5) + Math.floor(index / 5) * 1000 - (random.chance(0.05) ? random.below(1e7) : 0),
    host: `h${random.below(4)}`,
    code: random.below(2000, 2),
  }));
