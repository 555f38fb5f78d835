import { expect, test } from 'vitest';
import { detectFormat } from '../../src/formats/detect.js';
import { lastLogRecordEnd } from '../../src/formats/log-text.js';
import { decodePlain } from '../support/batches.js';

const NOW = Date.UTC(2026, 0, 6) * 1000;
const log = (body) =>
  decodePlain(body, { format: 'log', kind: 'log', table: 't', nowUs: NOW, stream: { source: 's' } });
const messages = (body) => log(body).rows.map(({ fields }) => fields.message);

test.each([
  ['2025-10-18T18:01:47.978123+02:00 x', '2025-10-18T16:01:47.978Z'],
  ['[2025-10-18 18:01:47,978] WARN x', '2025-10-18T18:01:47.978Z'],
  ['INFO  2025-10-18 18:01:47 - x', '2025-10-18T18:01:47.000Z'],
  ['\u001b[2m2025-10-18T18:01:47Z\u001b[0m x', '2025-10-18T18:01:47.000Z'],
  ['level=info ts=2025-10-18T18:01:47Z msg=x', '2025-10-18T18:01:47.000Z'],
  ['2025/10/18 18:01:47 [error] x', '2025-10-18T18:01:47.000Z'],
  ['<34>1 2025-10-18T18:01:47Z host x', '2025-10-18T18:01:47.000Z'],
  ['Jan  5 18:01:47 host sshd[1]: x', '2026-01-05T18:01:47.000Z'],
  ['Oct 18 18:01:47 host sshd[1]: x', '2025-10-18T18:01:47.000Z'],
  ['Feb 29 18:01:47 host x', '2024-02-29T18:01:47.000Z'],
  ['[Sat Oct 18 18:01:47.5 2025] [notice] x', '2025-10-18T18:01:47.500Z'],
  ['192.0.2.1 - ann [18/Oct/2025:18:01:47 -0700] "GET /"', '2025-10-19T01:01:47.000Z'],
  ['25/10/18 18:01:47 INFO x', '2025-10-18T18:01:47.000Z'],
  ['251018 180147 148 INFO x', '2025-10-18T18:01:47.000Z'],
  ['10-18 18:01:47.811  1702 D x', '2025-10-18T18:01:47.811Z'],
  ['1760810507.25 x', '2025-10-18T18:01:47.250Z'],
  ['1760810507250 x', '2025-10-18T18:01:47.250Z'],
])('the time of %j', (line, time) => {
  const [row] = log(line).rows;
  expect([new Date(row.time / 1000).toISOString(), row.fields.message, row.tags]).toEqual([
    time,
    line,
    { source: 's' },
  ]);
});

test('lines with no time are records of their own, and the warning says what they got', () => {
  const { rows, warnings } = log('one\n\n\ntwo at 2020-01-01 00:00:00\n  indented\n');
  expect(rows.map(({ time, fields }) => [time, fields.message])).toEqual([
    [NOW, 'one'],
    [NOW, 'two at 2020-01-01 00:00:00\n  indented'],
  ]);
  expect(warnings).toEqual(['line 1: no time was found, so lines like this one have the time of their arrival']);
});

const TRACE = [
  '2025-01-01 00:00:00 ERROR failed',
  'java.io.IOException: gone',
  '\tat a.B.c(B.java:1)',
  '',
  'Caused by: x',
  '\t... 3 more',
];

test('a stack trace stays with its first line, with LF or CRLF, and a stream is not cut inside it', () => {
  for (const end of ['\n', '\r\n']) {
    const body = [...TRACE, '2025-01-01 00:00:01 INFO next', ...TRACE, ''].join(end);
    expect(messages(body)).toEqual([TRACE.join('\n'), '2025-01-01 00:00:01 INFO next', TRACE.join('\n')]);
    const cut = lastLogRecordEnd(Buffer.from(body));
    expect(messages(body.slice(cut))).toEqual([TRACE.join('\n')]);
  }
});

test('bytes that are not UTF-8 are spelled out, and the valid ones around them kept', () => {
  const bytes = Buffer.concat([Buffer.from('é😀漢 K'), Buffer.of(0xf6, 0xed, 0xa0, 0x80), Buffer.from('ln\0\rx')]);
  expect(log(bytes)).toMatchObject({
    rows: [{ fields: { message: 'é😀漢 K\\xf6\\xed\\xa0\\x80ln\0\rx' } }],
    errors: [],
  });
});

test('a line of any length loses nothing', () => {
  const [long, longer] = [`a${'é'.repeat(600_000)}`, `a${'é'.repeat(2_000_000)}`];
  expect(messages(long)).toEqual([long]);
  expect(messages(longer).join('') === longer).toBe(true);
});

test.each([
  ['cpu,host=a v=1 1\ncpu v=oops\ngarbage', 'lp'],
  ['# comment\nmy\\ m v=1', 'lp'],
  ['  [\n{"a":1}]', 'json'],
  ['[2025-01-01 00:00:00] text', 'log'],
  ['level=info msg=started port=80', 'log'],
  ['Oct 18 18:01:47 host sshd[1]: user=ann', 'log'],
])('%j is taken for %s', (text, format) => {
  expect(detectFormat(Buffer.from(text))).toBe(format);
});
