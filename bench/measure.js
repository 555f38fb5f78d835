import { readdirSync, readFileSync, statSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';

const CLOCK_TICKS_PER_SECOND = 100;
const agent = new Agent({ keepAlive: true });

/** Of all the process's threads, user and system. */
export function cpuSeconds(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) / CLOCK_TICKS_PER_SECOND;
}

export const peakMemoryBytes = (pid) =>
  1024 * Number(/VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]);

/** A file's holes are left out. */
export const folderBytes = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((name) => statSync(join(folder, name), { throwIfNoEntry: false }))
    .reduce((sum, entry) => sum + (entry?.isFile() ? Math.min(entry.size, 512 * entry.blocks) : 0), 0);

export const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** A POST if there is a body. Resolves with the answer's text, and rejects unless it is a success. */
export function send(url, body) {
  return new Promise((resolve, reject) => {
    const sending = request(url, { method: body === undefined ? 'GET' : 'POST', agent }, (response) => {
      const chunks = [];
      response.on('data', (chunk) => chunks.push(chunk));
      response.on('end', () => {
        const text = Buffer.concat(chunks).toString();
        if (response.statusCode < 300) resolve(text);
        else reject(new Error(`${response.statusCode} from ${url}: ${text}`));
      });
    });
    sending.on('error', reject).end(body);
  });
}

/** On two connections. */
export async function sendAll(url, bodies) {
  const queue = bodies[Symbol.iterator]();
  const connection = async () => {
    for (const body of queue) await send(url, body);
  };
  await Promise.all([connection(), connection()]);
}

/** A contender that has taken this long in all sits out the remaining rounds. */
const PATIENCE_MS = 20_000;
/** Node and the JVM compile what they find hot, so a server that is in use has seen far more than five requests. */
const WARM_UP = { leastRounds: 5, mostRounds: 1000, ms: 1000 };

/**
 * The median milliseconds of each contender, over rounds in which they take turns, after each has warmed up. One may
 * give its own `elapsedMs`.
 */
export async function race(contenders, rounds) {
  const timings = contenders.map(() => []);
  const spentMs = (index) => timings[index].reduce((sum, ms) => sum + ms, 0);
  async function time(index) {
    if (spentMs(index) > PATIENCE_MS) return;
    const start = performance.now();
    timings[index].push((await contenders[index]())?.elapsedMs ?? performance.now() - start);
  }
  for (const index of contenders.keys()) {
    const { leastRounds, mostRounds, ms } = WARM_UP;
    for (let round = 0; round < leastRounds || (round < mostRounds && spentMs(index) < ms); round++) await time(index);
  }
  for (let round = 0; round < rounds; round++) for (const index of contenders.keys()) await time(index);
  return timings.map((all) => median(all.slice(-rounds)));
}
