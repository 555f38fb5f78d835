import { expect, test } from 'vitest';
import { decodePlain } from '../support/batches.js';

const decoded = (body, options = {}) => decodePlain(body, { format: 'prom', ...options });

test('a sample is a row of the table of its name, and one that is not finite is none', () => {
  const { rows, warnings } = decoded(
    '# HELP up Is it.\nup 1\r\nload{cpu="é\\n\\"\\\\", value="x",} -1.5e3 1767609000123\nload{} NaN\nq{le="+Inf"} 2 1767609000.5 # {id="a"} 1\n# EOF',
  );
  expect(rows.map(({ table, time, tags, fields }) => [table, time, tags, fields])).toEqual([
    ['up', 42, {}, { value: 1 }],
    ['load', 1_767_609_000_123_000, { cpu: 'é\n"\\', value_: 'x' }, { value: -1500 }],
    ['q', 1_767_609_000_500_000, { le: '+Inf' }, { value: 2 }],
  ]);
  expect(warnings).toEqual([expect.stringMatching(/^line 4: .*NaN/)]);
});

test('lines may end in CR', () => expect(decoded('# TYPE a gauge\ra 1\ra 2').rows).toHaveLength(2));

test('in one table, the name is a tag', () => {
  expect(decoded('up{metric="m"} 1', { table: 't' }).rows).toMatchObject([
    { table: 't', tags: { metric: 'up', metric_: 'm' } },
  ]);
});

test('a bad line is named, and costs no other', () => {
  const { rows, errors } = decoded('a{x=1} 1\nb\nc{x="1",x="2"} 1\nd 1');
  expect([rows.length, ...errors]).toEqual([
    1,
    'line 1, column 3: expected a label like name="value", or "}", found "x"',
    'line 2, column 2: expected a number, and perhaps a time, found the end of the line',
    'line 3, column 9: "x" is given twice',
  ]);
});
