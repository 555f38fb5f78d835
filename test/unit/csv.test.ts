import { describe, expect, test } from 'vitest';
import { lastCsvRowEnd } from '../../src/formats/csv/cells.js';
import { detectFormat } from '../../src/formats/detect.js';
import { decodePlain, mutated } from '../support/batches.js';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';
import { openSim } from '../support/sim.js';

/** What is stored, as the header of `select *` and its rows. */
async function stored(body, options = {}) {
  const db = await openSim();
  await db.ingest(body, { table: 't', ...options });
  const { columns, rows } = await db.query('select * from t');
  return [columns.map(({ name }) => name), ...rows];
}

const CLEAN =
  'time,host,id,cpu_load,up\n2026-01-13T10:30:00Z,café,007,1234.5,true\n2026-02-03T22:05:09Z,"a, ""b""",12,,false\n';
const EXPECTED = [
  ['time', 'host', 'id', 'cpu_load', 'up'],
  ['2026-01-13T10:30:00.000Z', 'café', '007', 1234.5, true],
  ['2026-02-03T22:05:09.000Z', 'a, "b"', '12', null, false],
];
const withTimes = (first, second) => CLEAN.replace(/2026-01[^,]+/, first).replace(/2026-02[^,]+/, second);

test.each([
  ['clean', CLEAN],
  ['a byte-order mark and CRLF', `\ufeff${CLEAN.replaceAll('\n', '\r\n')}`],
  ['CR alone', CLEAN.replaceAll('\n', '\r')],
  ['UTF-16', Buffer.from(`\ufeff${CLEAN}`, 'utf16le')],
  ['Windows-1252', Buffer.from(CLEAN, 'latin1')],
  [
    'a title, blank rows and a spare column',
    `Load report, March,,,,\nsep=,\n\n${CLEAN.replaceAll('\n', ',\n,,,,,\n')}`,
  ],
  ['a header in capitals, with spaces', CLEAN.replace(/.*/, ' Time , HOST,Id ,"CPU  Load", Up')],
  ['a header that comes again', CLEAN.replace('true\n', `true\n${CLEAN.split('\n')[0]}\n`)],
  [
    'N/A, thousands, and an id as a formula',
    CLEAN.replace(',,', ',N/A,').replace('1234.5', '"1,234.50"').replace('007', '="007"'),
  ],
  [
    'semicolons and decimal commas',
    'time;host;id;cpu_load;up\n13.01.2026 10:30;café;007;1.234,5;TRUE\n3.2.2026 22:05:09;"a, ""b""";12;;FALSE',
  ],
  [
    'tabs, and a date beside a clock',
    'Date\tTime\thost\tid\tcpu_load\tup\n2026-01-13\t10:30\tcafé\t007\t1 234,5\ttrue\n2026-02-03\t22:05:09\ta, "b"\t12\t-\tfalse',
  ],
  ['a time column of another name', CLEAN.replace('time', 'measured at')],
  ['months first', withTimes('1/13/2026 10:30 AM', '2/3/26 10:05:09 pm')],
  ['days first', withTimes('13/01/2026 10:30', '03/02/2026 22:05:09')],
  ['names of months', withTimes('"Jan 13, 2026 10:30"', '"Tue, 3 Feb 2026 23:05:09 +0100"')],
  ['other spellings', withTimes('20260113T103000Z', 'Tue Feb  3 22:05:09 UTC 2026')],
  ['epoch times in two units', withTimes('1768300200', '1770156309000000000')],
  ["a spreadsheet's days", withTimes('46035.4375', '46056.92024305556')],
])('CSV with %s gives the same rows', async (_, body) => {
  expect(await stored(body)).toEqual(EXPECTED);
});

test('a zone applies to the times that name none, in CSV, JSON and logs', async () => {
  const timezone = 'Europe/Berlin';
  const times = async (body) => (await stored(body, { timezone })).slice(1).map(([time]) => time);
  const expected = ['2026-01-05T09:00:00.000Z', '2026-07-05T08:00:00.000Z', '2026-07-05T10:00:00.000Z'];
  const given = ['2026-01-05 10:00:00', '2026-07-05 10:00:00', '2026-07-05T10:00:00Z'];
  expect(await times(`time,v\n${given.join(',1\n')},1`)).toEqual(expected);
  expect(await times(given.map((time) => JSON.stringify({ time, v: 1 })).join('\n'))).toEqual(expected);
  expect(await times(`${given.join(' INFO up\n')} INFO up`)).toEqual(expected);
});

describe('what is ambiguous is refused, and its option settles it', () => {
  test.each([
    [
      'time,v\n03/04/2026,1\n05/04/2026,2',
      /line 2, column 1: .*"03\/04\/2026".*--date-order/,
      { dateOrder: 'dmy' },
      ['2026-04-03T00:00:00.000Z', 1],
    ],
    ['{"time": "03\\/04\\/2026", "v": 1}', /--date-order/, { dateOrder: 'mdy' }, ['2026-03-04T00:00:00.000Z', 1]],
    [
      'time;v\n1;1.234\n2;5',
      /line 2, column 3: .*"1.234".*--decimal/,
      { decimal: ',' },
      ['1970-01-01T00:00:01.000Z', 1234],
    ],
    [
      '0.5\n""\n0.7',
      /there is no time column.*--start.*--step/,
      { start: '2026-01-05', step: '1m' },
      ['2026-01-05T00:00:00.000Z', 0.5],
    ],
  ])('%j', async (body, cause, options, first) => {
    await expect(stored(body, { onError: 'skip' })).rejects.toThrow(cause);
    expect((await stored(body, options))[1]).toEqual(first);
  });

  test('unless a later row does', async () => {
    const rows = await stored(`time;v\n${'03/04/2026;1,234\n'.repeat(3000)}04/13/2026;0,5`);
    expect([rows[1], rows.at(-1)]).toEqual([
      ['2026-03-04T00:00:00.000Z', 1.234],
      ['2026-04-13T00:00:00.000Z', 0.5],
    ]);
  });
});

test.each([
  ['time,v\n1,2\n2,oops\n3,4', 'line 3, column 3: "v" holds numbers, and "oops" is none'],
  [
    `time,v\n${'1,2\n'.repeat(2500)}2,007`,
    'line 2502, column 3: "v" holds numbers, and "007" is none that can be stored as it is',
  ],
  ['time,v\n1,2\n2,3,5\n3,4', 'line 3, column 1: the row has 3 cells, and there are 2 columns'],
  ['time,s,v\n1,"two\nlines",2\n2,a\n3,b,4', 'line 4, column 1: the row has 2 cells'],
  ['time,s\n1,a\n2,"b', 'line 3, column 3: this quote is never closed'],
  ['time,v\n1,2\n,3', 'line 3, column 1: the row has no time'],
  ['time,v\n2026-02-30,2', 'the time "2026-02-30" is neither a date'],
  [
    'time,v\n13/01/2026,1\n01/13/2026,2',
    'line 3, column 1: the time "01/13/2026" is neither a date, like "2026-01-05T10:30:00Z" or in the order dmy',
  ],
  ['time,V,v\n1,2,3', 'line 1: the header has "v" twice'],
])('%j is refused at its place', async (body, message) => {
  await expect(stored(body, { format: 'csv' })).rejects.toThrow(message);
});

test("a table's own columns decide types and spellings, and a message makes a log table", async () => {
  const db = await openSim();
  await db.query('create table t (Rack tag, note string, maxLoad number)');
  await db.ingest('TS,rack,note,MAXLOAD,extra\n1,5,7,8,NA text', { table: 't' });
  expect(await db.records('select * from t')).toEqual([
    { time: '1970-01-01T00:00:01.000Z', Rack: '5', note: '7', maxLoad: 8, extra: 'NA text' },
  ]);
  await db.ingest('time,level,msg\n1,warn,404', { table: 'l' });
  expect(await db.rows("select level from l where message has '404'")).toEqual([['warn']]);
  expect((await db.rows('show tables'))[0].slice(0, 2)).toEqual(['l', 'log']);
});

test.each([
  ['csv', 'time,host,v'],
  ['csv', '1767609000,a,1\n1767609001,b,2'],
  ['csv', 'when;v\n05.01.2026;1,5'],
  ['lp', 'm,host=a v=1 1\nm,host=b v=2 2'],
  ['log', '2026-01-05 10:30:00,123 INFO up, and well\n2026-01-05 10:30:01,456 WARN down, and out'],
  ['log', 'started\nstopped, at last'],
  ['prom', 'up 1\nload{cpu="0"} 0.5 1767609000000'],
])('%s is told from %j', (format, text) => expect(detectFormat(Buffer.from(text))).toBe(format));

test.each(seeds(2))('random cells come back as they were written, and a cut never splits a row, seed %i', (seed) => {
  const random = new Random(seed);
  for (let run = 0; run < 300; run++) {
    const delimiter = random.pick([',', ';', '\t', '|']);
    const texts = Array.from(
      { length: 5 },
      () => `a${Array.from({ length: random.below(6) }, () => random.pick([...',;\t|"\n é='])).join('')}z`,
    );
    const numbers = texts.map(() =>
      random.pick([random.below(1e9), random.gaussian() * 10 ** random.between(-30, 14)]),
    );
    const lines = texts.map(
      (text, row) =>
        `${[row + 1, /^[^,;\t|"\n]*$/.test(text) ? text : `"${text.replaceAll('"', '""')}"`, numbers[row]].join(delimiter)}\n`,
    );
    const body = Buffer.from(`time${delimiter}s${delimiter}v\n${lines.join('')}`);
    const { rows, errors } = decodePlain(body, { format: 'csv', table: 't', csv: { decimal: '.' } });
    expect([errors, rows.map(({ tags, fields }) => [tags.s, fields.v])], String(body)).toEqual([
      [],
      texts.map((text, row) => [text, numbers[row]]),
    ]);
    const ends = lines.map((_, row) => body.length - Buffer.byteLength(lines.slice(row).join('')));
    const length = random.between(ends[0], body.length - 1);
    expect(lastCsvRowEnd(body.subarray(0, length)), String(body)).toBe(ends.findLast((end) => end <= length));
  }
});

test.each(seeds(2))(
  'any text gives rows or a located error, as CSV, Prometheus text or a log with fields, seed %i',
  (seed) => {
    const random = new Random(seed);
    const samples = [
      ['csv', CLEAN],
      ['csv', 'Title\nDate;Time;v\n13/01/2026;1:30 PM;1.234,5\n46035,5;;€3'],
      ['prom', '# TYPE a counter\na_total{x="1\\"",time="t"} 1e3 1767609000000 # {id="2"} 1\nb NaN\n'],
      [
        'log',
        '<34>Jan  5 10:30:00 h app[7]: up\n1.2.3.4 - u [05/Jan/2026:10:30:00 +0000] "GET / HTTP/1.1" 200 5 "-" "x"\nlevel=info n=1 n=2 message=m _seq=1\n',
      ],
    ];
    let rows = 0;
    for (let run = 0; run < 2500; run++) {
      const [format, sample] = random.pick(samples);
      const body = mutated(random, sample, ',;"\n\r\t =/:.-{}\\0 9eé');
      try {
        const batch = decodePlain(body, { format, table: 't', extracts: true });
        expect(batch.rows.length + batch.badRecords.length, body).toBe(batch.recordCount);
        for (const { time, fields } of batch.rows)
          expect(
            [time, ...Object.values(fields)].some((value) => Number.isNaN(value)),
            body,
          ).toBe(false);
        rows += batch.rows.length;
      } catch (error) {
        expect(error, `${body}\n${error.stack}`).toMatchObject({ code: 'bad_record', line: expect.any(Number) });
      }
    }
    expect(rows).toBeGreaterThan(2000);
  },
);
