// The seeded metric workloads. Every run sees the same bytes.
export const START_MS = Date.UTC(2026, 0, 5);
export const SPAN_MS = 6 * 3_600_000;

/** Mulberry32, with the draws that the workloads make from it. */
export class Dice {
  #state;

  constructor(seed) {
    this.#state = seed >>> 0;
  }

  /** In [0, 1). */
  next() {
    const state = (this.#state = (this.#state + 0x6d2b79f5) >>> 0);
    const first = Math.imul(state ^ (state >>> 15), state | 1);
    const second = first ^ (first + Math.imul(first ^ (first >>> 7), first | 61));
    return ((second ^ (second >>> 14)) >>> 0) / 2 ** 32;
  }

  /** A whole number below `end`; a `skew` above 1 favours the small ones. */
  below(end, skew = 1) {
    return Math.floor(this.next() ** skew * end);
  }

  oneOf(words) {
    const choices = words.split(' ');
    return choices[this.below(choices.length)];
  }

  gaussian() {
    const radius = Math.sqrt(-2 * Math.log(1 - this.next()));
    return radius * Math.cos(2 * Math.PI * this.next());
  }
}

export const CPU_FIELDS = 'user system idle nice iowait irq softirq steal guest guest_nice'
  .split(' ')
  .map((state) => `usage_${state}`);

export function hostKey(dice, host) {
  const region = dice.oneOf('us-east-1 us-west-2 eu-west-1 eu-central-1 ap-south-1 sa-east-1');
  const tags = {
    arch: dice.oneOf('x64 arm64'),
    datacenter: region + dice.oneOf('a b c'),
    environment: dice.oneOf('production staging test'),
    hostname: `host_${host}`,
    os: dice.oneOf('debian12 ubuntu22.04 ubuntu24.04'),
    rack: dice.below(100),
    region,
    service: dice.below(20),
    team: dice.oneOf('SF NYC LON CHI'),
    version: dice.below(2),
  };
  return ['cpu', ...Object.entries(tags).map((tag) => tag.join('='))].join();
}

/** Hosts with 10 tags report 10 integer random walks every 10 s for 6 h, in order. */
export function* fleetLines(hosts) {
  const dice = new Dice(1);
  const keys = Array.from({ length: hosts }, (_, host) => hostKey(dice, host));
  const walks = keys.map(() => CPU_FIELDS.map(() => dice.next() * 100));
  for (let timeMs = START_MS; timeMs < START_MS + SPAN_MS; timeMs += 10_000) {
    for (const [host, walk] of walks.entries()) {
      walk.forEach((level, state) => (walk[state] = Math.max(0, Math.min(100, level + dice.gaussian()))));
      const fields = walk.map((level, state) => `${CPU_FIELDS[state]}=${Math.round(level)}i`);
      yield `${keys[host]} ${fields.join()} ${timeMs}000000`;
    }
  }
}

function delayMs(dice, disorder) {
  const lot = dice.next();
  if (lot < 1 - disorder) return 0;
  return lot < 1 - disorder / 54 ? dice.next() * 60_000 : 300_000 + dice.next() * SPAN_MS;
}

/** Requests to 2,000 instances over 6 h, as they arrive: 54% out of order, and 1% more than 5 minutes late. */
export function* requestEvents(count, disorder = 0.54) {
  const dice = new Dice(1);
  for (let event = 0; event < count; event++) {
    const instance = dice.below(2000, 2);
    const arrivalMs = Math.floor((event / count) * SPAN_MS);
    const sinceStartMs = arrivalMs - delayMs(dice, disorder);
    yield {
      time: START_MS + (sinceStartMs < 0 ? dice.below(arrivalMs) : Math.floor(sinceStartMs)),
      cluster: `c${instance % 10}`,
      host: `h${instance % 200}`,
      instance: `i${instance}`,
      latency: Math.round(1000 * Math.exp(2 + 0.2 * (instance % 7) + dice.gaussian())) / 1000,
      bytes: 200 + dice.below(50_000, 3),
      user: `u${dice.below(200_000, 2)}`,
    };
  }
}

export function* requestLines(events) {
  for (const { time, cluster, host, instance, latency, bytes, user } of events) {
    const fields = `latency=${latency},bytes=${bytes}i,user="${user}"`;
    yield `requests,cluster=${cluster},host=${host},instance=${instance} ${fields} ${time}000000`;
  }
}

/** One series with a value every second: a random walk of one decimal. */
export function* denseLines(days) {
  const dice = new Dice(1);
  for (let second = 0, level = 500; second < days * 86_400; second++) {
    level = Math.abs(level + dice.gaussian());
    yield `dense v=${level.toFixed(1)} ${START_MS / 1000 - days * 86_400 + second}`;
  }
}

export function* requestJsonLines(events) {
  for (const event of events) yield JSON.stringify(event);
}
