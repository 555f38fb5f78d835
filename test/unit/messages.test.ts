import { describe, expect, test } from 'vitest';
import { joinValues } from '../../connectors/kafka/values/body.js';
import { VarveError } from '../../src/index.js';
import { decodePlain, mutated } from '../support/batches.js';
import { Random } from '../support/random.js';
import { SEED } from '../support/seed.js';

const MAPPING = { tags: [], fieldTypes: {}, otherStrings: 'tags' };

function decodeMessages(values, options, tags?) {
  const { body, ends } = joinValues(values.map((value) => Buffer.from(value)));
  return decodePlain(body, {
    table: 't',
    messages: { ends, times: new Float64Array(values.length).fill(7), tags },
    ...options,
  });
}

const shaped = (value, shape) => decodeMessages([value], { format: 'json', mapping: { ...MAPPING, ...shape } });

describe.each([
  ['JSON', '{"time":12,"a":{"b":-1.5e2,"c":[1,"]",null]},"s":"x\\n","t":true}', { format: 'json' }],
  [
    'wrapped JSON',
    '{"ts":"2026-01-05","r":[{"v":1},{"v":2,"w":null}],"h":3}',
    { format: 'json', mapping: { ...MAPPING, records: 'r' } },
  ],
  ['line protocol', 'm,a=b\\ c v=1.5e2,s="x\\"y",i=-3i,t=true 1700000000\nm v=2', { format: 'lp', table: undefined }],
  ['log text', '2026-01-05 10:00:00,123 +01:00 ERROR é\n\tat here', { format: 'log', kind: 'log' }],
])('%s', (_, text, options) => {
  const starts = Array.from(text, (_, end) => text.slice(0, end + 1));

  test('that is cut short anywhere is stored or refused', () => {
    for (const start of starts) {
      try {
        expect(decodePlain(start, { table: 't', ...options }).recordCount, start).toBeGreaterThan(0);
      } catch (error) {
        expect(error, start).toBeInstanceOf(VarveError);
      }
    }
  });

  test('in a message means the same whatever messages lie around it', () => {
    const random = new Random(SEED);
    const outcomeOf = ({ rows, errors, badRecords }, record) =>
      badRecords.includes(record)
        ? errors[badRecords.indexOf(record)]
        : rows
            .filter((row) => row.record === record)
            .map((row) => ({ ...row, record: 0 }))
            .sort((a, b) => a.line - b.line);
    const ends = Array.from(text, (_, start) => text.slice(start));
    for (let run = 0; run < 300; run++) {
      const damaged = () => mutated(random, text, '{}[]":,=\\ \n-e1');
      const values = [starts[run % starts.length], random.pick(ends), damaged(), text, damaged(), random.pick(starts)];
      const together = decodeMessages(values, options);
      values.forEach((value, record) =>
        expect(outcomeOf(together, record), value).toEqual(outcomeOf(decodeMessages([value], options), 0)),
      );
    }
  });
});

test.each(['{"v":', '{"time":', '{"v":[', '{"v":{"w": '])('the body %s is one bad record', (body) => {
  expect(decodePlain(body, { format: 'json', table: 't' }).errors).toEqual([
    expect.stringContaining('found the end of the input'),
  ]);
});

test("the keys around a message's records go to each, and give way to its own", () => {
  const message = '{"host":"a","time":1,"data":{"unit":"ms","points":[{"v":1},{"v":2,"time":2,"host":"b"}]},"n":5}';
  expect(
    shaped(message, { records: 'data.points' }).rows.map(({ time, tags, fields }) => [time, tags, fields]),
  ).toEqual([
    [1e6, { host: 'a', 'data.unit': 'ms' }, { v: 1, n: 5 }],
    [2e6, { host: 'b', 'data.unit': 'ms' }, { v: 2, n: 5 }],
  ]);
});

test.each([
  ['{"r":{"v":1}}', 1, []],
  ['{"r":null}', 0, []],
  ['{"r":[]}', 0, []],
  ['{"s":[]}', 0, ['line 1, column 1: the message has no "r"']],
  ['{"r":[1]}', 0, ['line 1, column 7: expected an object in "r", found "1"']],
  ['{"r":[],"r":[]}', 0, ['line 1, column 13: "r" is given twice']],
  [
    `{"pad":"${'x'.repeat(9000)}","r":[${Array(1000).fill('{}')}]}`,
    0,
    [expect.stringContaining('over 256 times as large')],
  ],
])('the records of message %#', (message, count, errors) => {
  expect(shaped(message, { records: 'r' })).toMatchObject({ rows: { length: count }, errors });
});

test('keys are renamed and dropped by their paths', () => {
  const rename = new Map(Object.entries({ 'k.pod.name': 'pod', m: 'metrics', secret: null, 'meta.at': 'time' }));
  const message = '{"k":{"pod":{"name":"p"}},"m":{"cpu":2},"secret":{"a":[1]},"meta":{"at":5}}';
  const { time, tags, fields } = shaped(message, { rename, tags: ['pod'], otherStrings: 'fields' }).rows[0];
  expect([time, tags, fields]).toEqual([5e6, { pod: 'p' }, { 'metrics.cpu': 2 }]);
  expect(shaped('{"a":1,"b":2}', { rename: new Map([['a', 'b']]) }).errors).toEqual([
    'line 1, column 8: "b" is given twice',
  ]);
});

test("a message's tags go to its rows, unless a row has that tag itself", () => {
  const tags = {
    names: ['host', 'key', 'unused'],
    sets: [
      ['h', 'k', ''],
      ['', 'l', ''],
    ],
    setOf: [0, 1],
  };
  const { rows } = decodeMessages(['a v=1\nb,host=own v=2', 'a v=3'], { format: 'lp', table: undefined }, tags);
  expect(rows.map((row) => row.tags)).toEqual([{ host: 'h', key: 'k' }, { host: 'own', key: 'k' }, { key: 'l' }]);
});
