import avro from 'avsc';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { compileAvro } from '../../connectors/kafka/values/avro.js';
import { Unreadable } from '../../connectors/kafka/values/registry.js';

const recordOf = (fields, name = 'R') => ({
  type: 'record',
  name,
  fields: Object.entries(fields).map(([field, type]) => ({ name: field, type })),
});
const readerOf = (...schemas) => {
  const read = compileAvro(schemas.map((schema) => JSON.stringify(schema)));
  return (data) => read(Buffer.from(data)).toString();
};

const SCHEMA = recordOf({
  ok: 'boolean',
  int: 'int',
  long: 'long',
  double: 'double',
  text: ['null', 'string'],
  level: { type: 'enum', name: 'Level', symbols: ['LOW', 'HIGH'] },
  list: { type: 'array', items: 'float' },
  map: { type: 'map', values: recordOf({ next: ['null', 'Inner'] }, 'Inner') },
});
const finite = { noNaN: true, noDefaultInfinity: true };
const values = fc.record({
  ok: fc.boolean(),
  int: fc.integer(),
  long: fc.integer({ min: -(2 ** 52), max: 2 ** 52 }),
  double: fc.double(finite),
  text: fc.option(fc.string({ unit: 'grapheme' })),
  level: fc.constantFrom('LOW', 'HIGH'),
  list: fc.array(fc.float(finite)),
  map: fc.dictionary(fc.stringMatching(/^k.{0,3}$/), fc.constantFrom({ next: null }, { next: { next: null } })),
});
const twin = avro.Type.forSchema(SCHEMA);

test('reads what avsc writes', () => {
  const read = readerOf(SCHEMA);
  fc.assert(fc.property(values, (value) => void expect(JSON.parse(read(twin.toBuffer(value)))).toEqual(value)));
});

test('damaged data gives JSON or a located error', () => {
  const read = readerOf(SCHEMA);
  fc.assert(
    fc.property(values, fc.nat(), fc.uint8Array({ maxLength: 12 }), (value, place, junk) => {
      const data = twin.toBuffer(value);
      data.set(junk.subarray(0, data.length - (place % data.length)), place % data.length);
      try {
        JSON.parse(read(data));
      } catch (error) {
        expect(error).toBeInstanceOf(Unreadable);
        expect(error.message).toMatch(/at byte \d+, /);
      }
    }),
  );
});

const long = (value) => avro.Type.forSchema('long').toBuffer(value);

test.each([
  [{ type: 'long', logicalType: 'timestamp-millis' }, long(5), '"1970-01-01T00:00:00.005Z"'],
  [{ type: 'long', logicalType: 'local-timestamp-micros' }, long(5), '"1970-01-01T00:00:00.000005Z"'],
  [{ type: 'long', logicalType: 'timestamp-nanos' }, long(5999), '"1970-01-01T00:00:00.000005Z"'],
  [{ type: 'int', logicalType: 'date' }, long(1), '"1970-01-02T00:00:00.000Z"'],
  [{ type: 'bytes', logicalType: 'decimal', precision: 5, scale: 2 }, [4, 0xfb, 0x2e], '-1234e-2'],
  [{ type: 'fixed', name: 'F', size: 1, logicalType: 'decimal', precision: 2 }, [7], '7'],
  [{ type: 'string', 'avro.java.string': 'String', logicalType: 'uuid' }, [2, 0x61], '"a"'],
  ['bytes', [2, 0xff], '"/w=="'],
  ['double', [0, 0, 0, 0, 0, 0, 0xf8, 0x7f], 'null'],
  ['long', [...Array(9).fill(0xff), 1], '-9223372036854775808'],
  [{ type: 'array', items: 'int' }, [3, 4, 2, 4, 0], '[1,2]'],
])('%j', (type, data, json) => {
  expect(readerOf(recordOf({ v: type }))(data)).toBe(`{"v":${json}}`);
});

test('a logical type belongs to its own field, and not to others of the same primitive', () => {
  const read = readerOf(
    recordOf({ a: 'long', at: ['null', { type: 'long', logicalType: 'timestamp-millis' }], b: { type: 'long' } }),
  );
  expect(read([2, 2, 2, 2])).toBe('{"a":1,"at":"1970-01-01T00:00:00.001Z","b":1}');
});

test('a few bytes cannot ask for endless work', () => {
  expect(() => readerOf(recordOf({ v: { type: 'array', items: 'null' } }))(long(2 ** 40))).toThrow(
    'it grows too large',
  );
  expect(() => readerOf(recordOf({ v: 'R' }))([])).toThrow('nested deeper than 32');
});

test('a schema may use the types of those before it, and must be valid', () => {
  expect(readerOf(recordOf({ v: 'int' }, 'x.Part'), recordOf({ part: 'x.Part' }))([2])).toBe('{"part":{"v":1}}');
  expect(() => readerOf(recordOf({ part: 'x.Part' }))).toThrow('is not valid Avro');
});
