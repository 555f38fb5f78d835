import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lastLineProtocolEnd } from '../../src/formats/line-protocol-syntax.js';
import { LIMITS } from '../../src/model/limits.js';
import { decodePlain, mutated } from '../support/batches.js';
import { Random } from '../support/random.js';
import { seeds } from '../support/seed.js';

const lp = (body, options = {}) => decodePlain(body, { format: 'lp', ...options });

test('escapes, types, comments, blank lines and CRLF', () => {
  const body =
    '\ufeff# note\r\n\r\nmy\\ m,a\\,b=c\\=d\\ e,p=C:\\x s="q\\"\\\\\n\\n",t=T,f=false,i=-3i,u=4u,e=-1.5e3  7 \r\nm v=-0';
  expect(lp(body).rows).toEqual([
    {
      table: 'my m',
      time: 7e6,
      tags: { 'a,b': 'c=d e', p: 'C:\\x' },
      fields: { s: 'q"\\\n\\n', t: true, f: false, i: -3, u: 4, e: -1500 },
      record: 0,
      line: 3,
    },
    { table: 'm', time: 42, tags: {}, fields: { v: -0 }, record: 1, line: 5 },
  ]);
});

test.each([
  ['1455362189', undefined, 1455362189000000],
  ['1455362189575', undefined, 1455362189575000],
  ['1455362189575123', undefined, 1455362189575123],
  ['1455362189575123999', undefined, 1455362189575123],
  ['-1455362189575', undefined, -1455362189575000],
  ['0001455362189575', undefined, 1455362189575000],
  ['1455362189575', 'ns', 1455362189],
  ['5', 'ms', 5000],
  ['999', 'ns', 0],
])('the time %s in %s', (time, precision, expected) => {
  expect(new Set(lp(`m v=1 ${time}\n`.repeat(30), { precision }).rows.map((row) => row.time))).toEqual(
    new Set([expected]),
  );
});

test('every double is parsed as JavaScript parses it', () => {
  const decimals = fc
    .tuple(fc.bigInt(-(10n ** 18n), 10n ** 18n), fc.nat(18))
    .map(([digits, point]) => String(digits).replace(new RegExp(`(?<=\\d)(?=\\d{${point}}$)`), '.'));
  fc.assert(
    fc.property(
      fc.array(fc.oneof(decimals, fc.double({ noNaN: true, noDefaultInfinity: true }).map(String)), { minLength: 40 }),
      (texts) => {
        expect(lp(texts.map((text) => `m v=${text} 1`).join('\n')).rows.map(({ fields }) => fields.v)).toEqual(
          texts.map(Number),
        );
      },
    ),
  );
});

test.each([
  ['m', 'line 2, column 2: expected a space and then a field, found the end of the line'],
  ['m,a v=1', 'line 2, column 4: expected "=" after a tag name, "a", found " "'],
  ['m,a= v=1', 'line 2, column 5: expected a value for tag "a", found " "'],
  ['m,a=1,a=2 v=1', 'line 2, column 7: "a" is given twice'],
  ['m v=1,v=2', 'line 2, column 7: "v" is given twice'],
  ['é v=', 'line 2, column 5: field "v" has no value'],
  ['m v=NaN', 'line 2, column 5: the value "NaN" of field "v" is not a number, a boolean or a string in double quotes'],
  ['m v=1e999', 'line 2, column 5: the value "1e999" of field "v" is too large for a double'],
  ['m v="open 1', 'line 2, column 5: the string of field "v" has no closing quote, or an unescaped one inside'],
  ['m time=1', 'line 2, column 3: "time" is the name of the time column'],
  ['m v=1 12:00', 'line 2, column 7: expected a timestamp, as a whole number, found "12"'],
  [
    'm v=1 99999999999',
    'line 2, column 7: the time "99999999999" is outside the years 1700 to 2249; check its precision',
  ],
  [
    'm v=x,s="text\nforged v=1\n" 1',
    'line 2, column 5: the value "x" of field "v" is not a number, a boolean or a string in double quotes',
  ],
])('%j is one bad record among good ones', (line, message) => {
  const { rows, errors } = lp(`ok s="a" 1\n${line}\nok s="b" 2`);
  expect(errors).toEqual([message]);
  expect(rows.map(({ fields, record }) => [fields.s, record])).toEqual([
    ['a', 0],
    ['b', 2],
  ]);
});

test('text that is not UTF-8 is refused where it goes wrong, and UTF-16 is read', () => {
  expect(lp(Buffer.from('m,city=K\xf6ln v=1\nm v=2', 'latin1'))).toMatchObject({
    errors: ['line 1, column 9: the text is not valid UTF-8; save it as UTF-8'],
    rows: [{ fields: { v: 2 } }],
  });
  expect(lp(Buffer.from('\ufeffm,city=Köln v=1', 'utf16le')).rows[0].tags).toEqual({ city: 'Köln' });
});

test('an integer that a double cannot hold is rounded with a warning, and one that it can is not', () => {
  expect(lp('m a=9007199254740993i,b=9007199254740994i').warnings).toEqual([
    'line 1: the integer 9007199254740993 in "a" is beyond 2^53 and was rounded to 9007199254740992',
  ]);
});

// The kernel takes over after eight lines, so a line alone is always read by its plain twin.
test.each(seeds(40))('runs of lines decode as each line does alone, seed %i', (seed) => {
  const random = new Random(seed);
  const precision = random.pick([undefined, 'ns', 'ms']);
  const [tags, end] = [
    random.pick([
      () => '',
      () => `,h=${random.below(9)}`,
      () => `,a=x\\,y,h=${random.below(900)}`,
      () =>
        random
          .shuffled([`,a=${'x'.repeat(random.between(1, 140))}`, `,h=${random.below(900)}`, ',z=1', ',z=2'])
          .slice(random.below(5))
          .join(''),
      () => `,a=${random.below(900)},z=é`,
    ]),
    random.pick(['', '\r']),
  ];
  const number = () => (random.gaussian() * 10 ** random.below(14)).toFixed(random.below(5));
  const good = () =>
    `m${tags()} a=${number()},b=${random.between(-9, 9)}i,s="${'é'.repeat(random.below(20))}",t=${random.chance(0.5)} ${random.between(1e9, 2e9)}${'000'.repeat(precision === 'ms' ? 1 : random.below(4))}${end}`;
  const lines = Array.from({ length: random.pick([100, 2500]) }, () =>
    random.chance(0.03) ? mutated(random, good(), ' ,=\\-.eiu0\t#m') : good(),
  );
  const balanced = lines.filter((line) => /^[^"]*="[^"\\]*",[^"]*$/.test(line) && !line.trim().startsWith('#'));
  const alone = balanced.map((line) => lp(line, { precision }));
  const together = lp(balanced.join('\n'), { precision });
  expect(together.rows).toEqual(
    alone.flatMap(({ rows }, record) => rows.map((row) => ({ ...row, record, line: record + 1 }))),
  );
  expect(together.errors).toEqual(
    alone
      .flatMap(({ errors }, record) => errors.map((error) => error.replace('line 1', `line ${record + 1}`)))
      .slice(0, LIMITS.listedErrors),
  );
});

test.each(seeds(5))('any bytes give rows and located errors, wherever a stream is cut, seed %i', (seed) => {
  const random = new Random(seed);
  for (let run = 0; run < 400; run++) {
    const body = Buffer.from(`${mutated(random, 'm,a=b s="x\ny\\"",v=1 5\n# "c\n'.repeat(3), ' ,="\\\n\r\t#1é')}\n`);
    const whole = lp(body);
    for (const error of whole.errors) expect(error).toMatch(/^line \d+, column \d+: /);
    const cut = lastLineProtocolEnd(body.subarray(0, random.below(body.length)));
    const halves = [body.subarray(0, cut), body.subarray(cut)].flatMap((half) => lp(half).rows);
    expect(
      halves.map(({ fields }) => fields),
      JSON.stringify(String(body)),
    ).toEqual(whole.rows.map(({ fields }) => fields));
  }
});

test('a tag that first comes inside a run is placed at its own record', () => {
  const lines = Array.from({ length: 30 }, (_, record) => `m,a=1${record === 20 ? ',b=2' : ''} v=1 ${record + 1}`);
  expect(lp(lines.join('\n')).tables[0].tags[1]).toEqual({ name: 'b', record: 20, at: { line: 21, column: 7 } });
});
