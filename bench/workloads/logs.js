// The seeded log workload: 400 sources replay sample lines in bursts, with their long numbers redrawn so that the
// vocabulary keeps growing. One line in 50 carries a trace id that occurs nowhere else.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { SHARED_DATA } from '../../test/support/paths.js';
import { Dice, START_MS } from './metrics.js';

const LOGHUB = join(SHARED_DATA, 'loghub');

/** The published figures are for Loghub's samples. A bare clone makes do with lines of its own. */
export const SAMPLE_NAME = existsSync(LOGHUB) ? 'loghub' : 'synthetic';

function loghubSystems() {
  const files = readdirSync(LOGHUB).filter((file) => file.endsWith('.log'));
  return files.sort().map((file) => ({
    name: file.split('_')[0].toLowerCase(),
    lines: readFileSync(join(LOGHUB, file), 'utf8').match(/[^\r\n]+/g),
  }));
}

function syntheticSystems() {
  const dice = new Dice(2);
  const line = (name) =>
    `${dice.oneOf('INFO INFO WARN ERROR')} ${name}.${dice.oneOf('Pool Session Router Store')}: ${dice.oneOf('opened closed refused retried')} ` +
    `request ${10_000 + dice.below(1e6, 3)} from 10.${dice.below(4)}.${dice.below(30)}.${dice.below(250)} in ${dice.below(900, 2)} ms`;
  return ['api', 'auth', 'queue', 'web'].map((name) => ({
    name,
    lines: Array.from({ length: 2000 }, () => line(name)),
  }));
}

export function* logRecords(count) {
  const dice = new Dice(1);
  const systems = SAMPLE_NAME === 'loghub' ? loghubSystems() : syntheticSystems();
  const sources = Array.from({ length: 400 }, (_, number) => ({
    ...systems[number % systems.length],
    number,
    next: dice.below(2000),
  }));
  const redrawn = (digits) =>
    dice.next() < 0.8 ? digits : digits.slice(0, -4) + `${dice.below(10_000, 6)}`.padStart(4, '0');
  const hexWord = () =>
    dice
      .below(2 ** 32)
      .toString(16)
      .padStart(8, '0');
  for (let made = 0; made < count;) {
    const source = sources[dice.below(sources.length, 3)];
    for (const end = Math.min(count, made + 1 + dice.below(40)); made < end; made++) {
      const text = source.lines[source.next++ % source.lines.length].replace(/\d{5,}/g, redrawn);
      const message = dice.below(50) === 0 ? `${text} trace_id=${hexWord()}${hexWord()}` : text;
      yield { time: new Date(START_MS + 20 * made).toISOString(), source: `${source.name}-${source.number}`, message };
    }
  }
}

export function* logLines(count, asLine) {
  for (const record of logRecords(count)) yield asLine(record);
}
