/** The naive model of what depends on the order of events: sliding windows, rates, patterns and pipelines. */
import { AGGREGATES, compareRows, DAY, floorTo, HOUR, iso, MINUTE, roughly, SECOND, START_MS, sum } from './model.js';

function groupsOf(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = JSON.stringify(keyOf(item));
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return [...groups].map(([key, members]) => [JSON.parse(key), members]).sort(([a], [b]) => compareRows(a, b));
}

function randomRange(random) {
  const from = floorTo(START_MS + random.below(3 * DAY), 10 * SECOND);
  const to = from + random.pick([HOUR, 5 * HOUR, DAY]);
  return { from, to, when: `when '${iso(from)}', '${iso(to)}'`, holds: ({ time }) => time >= from && time < to };
}

function sliding(random, table) {
  const { when, holds } = randomRange(random);
  const [width, slide] = random.pick([
    [HOUR, 15 * MINUTE],
    [25 * MINUTE, 10 * MINUTE],
    [70 * SECOND, 30 * SECOND],
    [MINUTE, 3 * MINUTE],
  ]);
  const aggregates = random.shuffled(Object.entries(AGGREGATES)).slice(0, 2);
  function answer(events) {
    const placed = events.filter(holds).flatMap((event) => {
      const starts = [];
      for (let start = floorTo(event.time, slide); start + width > event.time; start -= slide)
        starts.push({ ...event, start });
      return starts;
    });
    return groupsOf(placed, ({ start, region }) => [start, region ?? null]).map(([[start, region], members]) => [
      iso(start),
      region,
      ...aggregates.map(([, compute]) => compute(members)),
    ]);
  }
  return {
    tql: `select ${aggregates.map(([text]) => text)} from ${table} group by region window by ${width}ms slide ${slide}ms ${when}`,
    answer,
  };
}

function rates(random) {
  const { from, to, when, holds } = randomRange(random);
  const width = random.pick([7 * MINUTE, HOUR]);
  function answer(events) {
    const steps = groupsOf(events, ({ host, region }) => [host, region ?? null]).flatMap(([series, samples]) =>
      samples
        .toSorted((a, b) => a.time - b.time || a.n - b.n)
        .map((sample, place, all) => ({ ...sample, series, before: all[place - 1], after: all[place + 1] })),
    );
    const pieces = steps.flatMap((step) => {
      const [begin, end] = [Math.max(from, step.time), Math.min(to, step.after?.time ?? Infinity)];
      const held = [];
      for (let start = floorTo(begin, width); start < end && begin < end; start += width)
        held.push({ ...step, start, heldMs: Math.min(end, start + width) - Math.max(begin, start) });
      return holds(step) ? [...held, { ...step, start: floorTo(step.time, width), isSample: true }] : held;
    });
    return groupsOf(pieces, ({ start, host }) => [start, host]).map(([[start, host], members]) => {
      const figures = groupsOf(members, ({ series }) => series).map(([, own]) => {
        const [paired, held] = [
          own.filter(({ isSample, before }) => isSample && before),
          own.filter(({ heldMs }) => heldMs),
        ];
        const up = sum(paired.map(({ n, before }) => (n < before.n ? n : n - before.n)));
        const seconds = sum(paired.map(({ time, before }) => time - before.time)) / SECOND;
        const mean = sum(held.map(({ n, heldMs }) => n * heldMs)) / sum(held.map(({ heldMs }) => heldMs));
        return [paired.length > 0 ? up : null, seconds > 0 ? up / seconds : null, mean];
      });
      const [increase, rate, mean] = [0, 1, 2].map((place) => figures.flatMap((figure) => figure[place] ?? []));
      const total = (values) => (values.length > 0 ? sum(values) : null);
      return [iso(start), host, total(increase), roughly(total(rate)), roughly(sum(mean) / mean.length)];
    });
  }
  return {
    tql: `select increase(n), rate(n), time_weighted_avg(n) from raw group by host window by ${width}ms ${when}`,
    answer,
  };
}

const SYMBOLS = {
  A: ['n = 0', ({ n }) => n === 0],
  B: ['n between 1 and 12', ({ n }) => n >= 1 && n <= 12],
  C: ['n > 17', ({ n }) => n > 17],
};

/** Each event is a letter, so a regular expression tried on ever shorter stretches finds the longest match. */
function pattern(random) {
  const { when, holds } = randomRange(random);
  const text = random.pick(['A B* C', 'C+ A', 'B? A X C', 'A X* C B?', 'B B B+']);
  const withinMs = random.pick([2 * SECOND, 10 * SECOND]);
  const names = [...new Set(text.match(/[A-C]/g))];
  const letterOf = (event) => names.find((name) => SYMBOLS[name][1](event)) ?? 'x';
  const whole = new RegExp(`^${text.replaceAll(' ', '').replace('X', '.')}$`);
  // At one instant, the events of earlier symbols come first.
  const rank = (event) => (names.includes(letterOf(event)) ? names.indexOf(letterOf(event)) : 9);
  function answer(events) {
    const rows = groupsOf(events.filter(holds), ({ host }) => [host]).flatMap(([[host], members]) => {
      const sorted = members.toSorted((a, b) => a.time - b.time || rank(a) - rank(b) || a.n - b.n);
      const [letters, found] = [sorted.map(letterOf).join(''), []];
      for (let first = 0; first < sorted.length; first++) {
        let end = first;
        while (sorted[end]?.time <= sorted[first].time + withinMs) end++;
        while (end > first && !whole.test(letters.slice(first, end))) end--;
        if (end > first)
          found.push([sorted[first].time, host, end - first, sum(sorted.slice(first, end).map(({ n }) => n))]);
        first = Math.max(first, end - 1);
      }
      return found;
    });
    return rows.sort((a, b) => compareRows(a.slice(0, 2), b.slice(0, 2))).map((row) => row.with(0, iso(row[0])));
  }
  const defined = names.map((name) => `${name} as ${SYMBOLS[name][0]}`);
  return {
    tql: `select count(*), sum(n) from raw group by host match ${text} within ${withinMs}ms define ${defined} ${when}`,
    answer,
  };
}

function pipeline(random, table) {
  const { when, holds } = randomRange(random);
  const stages = `| statistics | filter max_n > 15 | template "select count(*) from ${table} where %s group by host", or_join(str_fmt('host = %s', host))`;
  function answer(events) {
    const chosen = new Set(events.filter((event) => holds(event) && event.n > 15).map(({ host }) => host));
    return groupsOf(
      events.filter(({ host }) => chosen.has(host)),
      ({ host }) => [host],
    ).map(([[host], members]) => [host, members.length]);
  }
  return { tql: `select max(n) as n from ${table} group by host window by 15m ${when}`, stages, answer };
}

/** A query's text, the stages that follow it, and its answer from a table's events. */
export const randomCourseQuery = (random, table) =>
  random.pick(table === 'raw' ? [sliding, rates, pattern, pipeline] : [sliding, pipeline])(random, table);
