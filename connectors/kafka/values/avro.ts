/**
 * Spells Avro as JSON, so that both are mapped to columns by the same rules. avsc checks and resolves the schema. It
 * does not read the data, since it trusts an array's count, and so a few bad bytes would fill the memory.
 */
import avro from 'avsc';
import { messageOf } from '../../../src/model/errors.js';
import { LIMITS } from '../../../src/model/limits.js';
import { DAY, formatTime, isStorableTime, MILLISECOND } from '../../../src/model/time.js';
import { AvroInput } from './avro-input.js';
import { Unreadable } from './registry.js';

type Reader = (input: AvroInput, depth: number) => string;

interface Annotation {
  readonly logicalType?: string;
  readonly scale?: number;
}

/** The members of avsc's types, each of which only some have. */
interface Members {
  readonly fields: readonly { readonly name: string; readonly type: avro.Type }[];
  readonly types: readonly avro.Type[];
  readonly symbols: readonly string[];
  readonly itemsType: avro.Type;
  readonly valuesType: avro.Type;
  readonly size: number;
}

const MICROSECONDS_PER_UNIT: Readonly<Record<string, readonly [times: number, over: number]>> = {
  date: [DAY, 1],
  'timestamp-millis': [MILLISECOND, 1],
  'timestamp-micros': [1, 1],
  'timestamp-nanos': [1, 1000],
};
const DECIMAL_BYTES = 128;

/** `schemas` ends with the one to read, after those that it refers to. */
export function compileAvro(schemas: readonly string[]): (data: Buffer) => Buffer {
  const annotations = new Map<avro.Type, Annotation>();
  let read: Reader;
  try {
    read = new Compiler(annotations).reader(parse(schemas, annotations));
  } catch (error) {
    throw new Unreadable(`is not valid Avro: ${messageOf(error).slice(0, 200)}`);
  }
  return (data) => {
    const input = new AvroInput(data, Math.min(LIMITS.bodyBytes, LIMITS.expansion * (data.length + 64)));
    const json = read(input, 0);
    input.checkEnd();
    return Buffer.from(json);
  };
}

function parse(schemas: readonly string[], annotations: Map<avro.Type, Annotation>): avro.Type {
  const typeHook = (schema: unknown, options: avro.ForSchemaOptions): avro.Type | undefined => {
    const { logicalType, ...plain } = typeof schema === 'object' ? (schema as Annotation) : {};
    if (!logicalType) return undefined;
    const type = avro.Type.forSchema(plain as avro.Schema, options);
    annotations.set(type, schema as Annotation);
    return type;
  };
  const options = { registry: Object.create(null) as Record<string, avro.Type>, wrapUnions: true, typeHook };
  // Only a reader with another schema needs defaults, and registries hold many that avsc would refuse.
  const parsed = schemas.map(
    (text) => JSON.parse(text, (key, value: unknown) => (key === 'default' ? undefined : value)) as avro.Schema,
  );
  return parsed.map((schema) => avro.Type.forSchema(schema, options)).at(-1) as avro.Type;
}

/** JSON has no NaN or infinity, so such a value is left out. */
const numberText = (value: number): string =>
  Number.isFinite(value) ? (Object.is(value, -0) ? '-0' : String(value)) : 'null';

function decimalText(bytes: Buffer, scale: number, input: AvroInput): string {
  if (bytes.length > DECIMAL_BYTES) input.fail('a decimal is too long');
  const whole = bytes.length === 0 ? 0n : BigInt.asIntN(8 * bytes.length, BigInt(`0x${bytes.toString('hex')}`));
  return scale === 0 ? String(whole) : `${whole}e${-scale}`;
}

class Compiler {
  readonly #annotations: ReadonlyMap<avro.Type, Annotation>;
  readonly #records = new Map<avro.Type, Reader>();

  constructor(annotations: ReadonlyMap<avro.Type, Annotation>) {
    this.#annotations = annotations;
  }

  reader(type: avro.Type): Reader {
    const members = type as unknown as Members;
    const { logicalType = '', scale = 0 } = this.#annotations.get(type) ?? {};
    switch (type.typeName) {
      case 'null':
        return () => 'null';
      case 'boolean':
        return (input) => String(input.take(1)[0] !== 0);
      case 'int':
      case 'long':
        return integerReader(logicalType.replace(/^local-/, ''));
      case 'float':
        return (input) => numberText(input.take(4).readFloatLE());
      case 'double':
        return (input) => numberText(input.take(8).readDoubleLE());
      case 'string':
        return (input) => JSON.stringify(input.string());
      case 'bytes':
      case 'fixed':
        return (input) => {
          const bytes = input.take(type.typeName === 'fixed' ? members.size : input.long());
          return logicalType === 'decimal' ? decimalText(bytes, Number(scale), input) : `"${bytes.toString('base64')}"`;
        };
      case 'enum':
        return (input) => {
          const symbol = input.choice(members.symbols);
          input.spend(symbol.length);
          return `"${symbol}"`;
        };
      case 'array': {
        const item = this.reader(members.itemsType);
        return (input, depth) => `[${input.items(() => item(input, depth + 1))}]`;
      }
      case 'map': {
        const value = this.reader(members.valuesType);
        return (input, depth) =>
          `{${input.items(() => `${JSON.stringify(input.string())}:${value(input, depth + 1)}`)}}`;
      }
      case 'record':
      case 'error':
        return this.#records.get(type) ?? this.#recordReader(type, members);
      default: {
        const branches = members.types.map((branch) => this.reader(branch));
        return (input, depth) => input.choice(branches)(input, depth);
      }
    }
  }

  #recordReader(type: avro.Type, { fields }: Members): Reader {
    const readers: Reader[] = [];
    const keys = fields.map(({ name }, place) => `${place > 0 ? ',' : ''}"${name}":`);
    const keyLength = keys.join('').length;
    const read: Reader = (input, depth) => {
      if (depth >= LIMITS.jsonDepth) input.fail(`it is nested deeper than ${LIMITS.jsonDepth} levels`);
      input.spend(keyLength + 2);
      let json = '{';
      for (let place = 0; place < readers.length; place++) json += keys[place] + readers[place](input, depth + 1);
      return `${json}}`;
    };
    // Known before its fields are, since one of them may be of this very type.
    this.#records.set(type, read);
    for (const field of fields) readers.push(this.reader(field.type));
    return read;
  }
}

/** A time is spelled in ISO 8601, so that its unit is not left to be guessed. */
function integerReader(logicalType: string): Reader {
  if (!Object.hasOwn(MICROSECONDS_PER_UNIT, logicalType)) return (input) => String(input.long());
  const [times, over] = MICROSECONDS_PER_UNIT[logicalType];
  return (input) => {
    const value = input.long();
    const time = over === 1 ? Number(value) * times : Number(BigInt(value) / BigInt(over));
    return `"${isStorableTime(time) ? formatTime(time) : `${logicalType} ${value}`}"`;
  };
}
