import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readUtcTime } from '../../src/formats/utc-time.js';
import { parseDateTime } from '../../src/model/time.js';
import { decodePlain, mutated } from '../support/batches.js';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';

const json = (body, mapping = {}) =>
  decodePlain(body, {
    format: 'json',
    table: 't',
    mapping: { tags: [], fieldTypes: {}, otherStrings: 'tags', ...mapping },
  });
const first = (...args) => json(...args).rows[0];

test('lines, arrays and objects spread over lines are the same records', () => {
  const records = [
    { time: 1, host: 'a', v: 1 },
    { v: 2, time: 2 },
  ];
  const expected = [
    { time: 1e6, tags: { host: 'a' }, fields: { v: 1 } },
    { time: 2e6, tags: {}, fields: { v: 2 } },
  ];
  const spellings = [
    records.map((record) => JSON.stringify(record)).join('\r\n\r\n'),
    JSON.stringify(records, null, 2),
    records.map((record) => JSON.stringify(record, null, '\t')).join(''),
  ];
  for (const body of spellings) expect(json(`\ufeff${body}`)).toMatchObject({ rows: expected, recordCount: 2 });
});

test('nesting is flattened, arrays are kept as text, and null is no value', () => {
  expect(first('{"a":{"b":{"c":1},"s":"x"},"list":[1, {"k":2}],"gone":null,"empty":"","ok":true}')).toMatchObject({
    tags: { 'a.s': 'x' },
    fields: { 'a.b.c': 1, list: '[1, {"k":2}]', ok: true },
  });
});

test('named tags may be numbers, and leave other strings to be fields', () => {
  expect(first('{"code":404,"host":"a","user":"u"}', { tags: ['code', 'host'], otherStrings: 'fields' })).toMatchObject(
    { tags: { code: '404', host: 'a' }, fields: { user: 'u' } },
  );
  expect(first('{"tags":{"n":1},"fields":{"s":"x","ts":5}}')).toMatchObject({
    time: 42,
    tags: { n: '1' },
    fields: { s: 'x', ts: 5 },
  });
});

test.each([
  ['"ts":1455362189.575123', 1455362189575123],
  ['"timestamp":1455362189575', 1455362189575000],
  ['"@timestamp":1455362189575123999', 1455362189575123],
  ['"time":1.455362189575e12', 1455362189575000],
  ['"time":"1455362189"', 1455362189000000],
  ['"time":"2016-02-13T11:16:29.575123999Z"', 1455362189575123],
  ['"time":"2016-02-13 12:16:29,575+01:00"', 1455362189575000],
  ['"time":"2016-02-13"', 1455321600000000],
  ['"time":null', 42],
])('the time in {%s}', (member, time) => {
  expect(first(`{${member},"v":1}`)).toMatchObject({ time, fields: { v: 1 } });
});

test('the quick way through UTC times agrees with its plain twin, also on damaged ones', () => {
  const random = new Random(1);
  for (let run = 0; run < 5000; run++) {
    const good = `2024-02-29T23:5${random.below(2)}:${random.between(10, 61)}${random.pick(['', '.5', '.123456789'])}Z`;
    const text = random.chance(0.5) ? good : mutated(random, good, '09:.-TZ ');
    const quick = readUtcTime(Buffer.from(text), 0, text.length);
    if (text === good || !Number.isNaN(quick)) expect(quick, text).toBe(parseDateTime(text));
  }
});

test('of two time keys the preferred one wins in either order, and the other is a field', () => {
  for (const body of ['{"ts":"x","time":2}', '{"time":2,"ts":"x"}'])
    expect(first(body)).toMatchObject({ time: 2e6, tags: {}, fields: { ts: 'x' } });
  expect(json('{"time":0.25,"at":3}', { timeField: 'at' })).toMatchObject({
    rows: [{ time: 3e6, fields: { time_: 0.25 } }],
    warnings: [expect.stringContaining('"time_"')],
  });
});

test.each([
  ['{"v":1', 'line 2, column 7: the line ends inside its object'],
  ['{"v":', 'line 2, column 6: the line ends inside its object'],
  ["{'v':1}", 'line 2, column 2: expected a key in double quotes, found "\'"'],
  ['{"v":NaN}', 'line 2, column 6: expected a JSON value, found "NaN"'],
  ['{"v":1e999}', 'line 2, column 6: the number "1e999" is too large for a double'],
  ['{"v":1,"v":2}', 'line 2, column 8: "v" is given twice'],
  [
    '{"time":"2026-02-30"}',
    'line 2, column 9: the time "2026-02-30" is neither a date, like "2026-01-05T10:30:00Z", nor an epoch number',
  ],
  ['{"time":"0001-01-01"}', 'line 2, column 9: the time "0001-01-01" is outside the years 1700 to 2249'],
  ['{"time":true}', 'line 2, column 9: expected a number or a string as the time in "time", found "true"'],
  ['{"v":1},"w":2}', 'line 2, column 8: expected the end of the line, found ","'],
  ['plain text', 'line 2, column 1: expected a JSON object, found "plain"'],
  ['[INFO] text', 'line 2, column 2: expected a JSON value, found "INFO"'],
  [`${'{"a":'.repeat(40)}1${'}'.repeat(40)}`, 'line 2, column 161: JSON is nested deeper than 32 levels'],
])('%s is one bad record among good ones', (line, message) => {
  const { rows, errors } = json(`{"n":1}\n${line}\n{"n":2}`);
  expect(errors).toEqual([message]);
  expect(rows.map(({ fields, record, line: at }) => [fields.n, record, at])).toEqual([
    [1, 0, 1],
    [2, 2, 3],
  ]);
});

test('in an array a bad record is stepped over, and broken syntax refuses the body', () => {
  expect(json('[{"time":"x"},5,{"v":1}]')).toMatchObject({
    rows: [{ record: 2 }],
    errors: [expect.any(String), expect.any(String)],
  });
  expect(() => json('[{"v":1},\n{"v":2}')).toThrow('line 2, column 8: expected "," or "]", found the end of the input');
});

test('flat records decode as JSON.parse reads them', () => {
  const name = fc.string({ minLength: 1, unit: 'grapheme' }).map((text) => `k${text}`);
  const value = fc.oneof(
    fc.double({ noNaN: true, noDefaultInfinity: true }),
    fc.boolean(),
    fc.string({ unit: 'binary' }),
  );
  fc.assert(
    fc.property(fc.array(fc.dictionary(name, value)), (records) => {
      const lines = records.map((record) => JSON.stringify(record));
      expect(json(lines.join('\n'), { otherStrings: 'fields' }).rows.map(({ fields }) => fields)).toEqual(
        lines.map((line) => JSON.parse(line)),
      );
    }),
  );
});

test.each(seeds(5))('a damaged line gives a located error or its own values, and spares the next, seed %i', (seed) => {
  const random = new Random(seed);
  for (let run = 0; run < 500; run++) {
    const line = `{"${mutated(random, 'a":{"b":-1.5,"c":[1,"]"]},"s":"x\\n","t":true}', '{}[]":,\\ -e1')}`;
    const { rows, errors } = json(`${line}\n{"next":1}`);
    expect(rows.at(-1).fields, line).toEqual({ next: 1 });
    expect(rows.length + errors.length).toBeGreaterThanOrEqual(2);
    for (const error of errors) expect(error).toMatch(/^line 1, column \d+: /);
  }
});

// The kernel takes over after eight records, so a record alone is always read by its plain twin.
test.each(seeds(60))('runs of records decode as each does alone, seed %i', (seed) => {
  const random = new Random(seed);
  const mapping = random.pick([
    {},
    { tags: ['host', 'n'], otherStrings: 'fields' },
    { fields: ['s'], rename: new Map([['n', null]]) },
  ]);
  const epochMs = () => 1_767_571_200_000 + random.below(random.pick([1e5, 1e5, 1e5, 1e8]));
  const iso = () => new Date(epochMs()).toISOString();
  const time = random.pick([
    epochMs,
    () => `${epochMs()}000000`,
    () => `"${iso()}"`,
    () => `"${iso().replace(/\.\d+/, random.pick(['', '.5', '.1234567']))}"`,
  ]);
  const values = [
    () => (random.gaussian() * 10 ** random.below(14)).toFixed(random.below(5)),
    () => random.chance(0.5),
    () => `"${'é'.repeat(random.below(70))}"`,
    () => null,
    () => '[1]',
    () => `{"deep": ${random.below(9)}}`,
  ];
  const [first, second] = [random.pick(values), random.pick(values)];
  const [key, end] = [random.pick(['time', 'ts']), random.pick(['', '\r', ' '])];
  const good = (value = first) =>
    `{"host":"h${random.below(30)}", "a":${value()},"${key}":${time()},"s":"x${random.below(4)}","n":7,"b":${second()}}${end}`;
  const lines = Array.from({ length: random.pick([100, 1500]) }, () =>
    random.chance(0.97)
      ? good()
      : random.chance(0.3)
        ? good(random.pick(values))
        : mutated(random, good(), ' ,:"\\-.e069\tZi'),
  );
  const whole = lines.filter((line) => /^\{"host.*\}\s*$/.test(line));
  const alone = whole.map((line) => json(line, mapping));
  const together = json(whole.join('\n'), mapping);
  expect(together.rows).toEqual(
    alone.flatMap(({ rows }, record) => rows.map((row) => ({ ...row, record, line: record + 1 }))),
  );
  expect([...together.badRecords]).toEqual(alone.flatMap(({ errors }, record) => (errors.length > 0 ? record : [])));
});
