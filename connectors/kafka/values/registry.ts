/** A schema registry with Confluent's API. A framed value is a zero byte, a schema's id in four more, and the data. */
import { z } from 'zod';
import { messageOf } from '../../../src/model/errors.js';
import type { KafkaConfig } from '../config.js';

export const FRAME_BYTES = 5;

const REQUEST_TIMEOUT_MS = 10_000;
const MAX_SCHEMAS = 1000;
const MAX_REFERENCES = 100;
/** An unknown id is asked for again after this, but not for each message that has it. */
const UNKNOWN_FOR_MS = 10_000;
/** The registry's codes for no such subject, version and schema. Any other 404 is from a wrong URL. */
const NOT_FOUND = [40401, 40402, 40403];

const schemaAnswer = z.object({
  schema: z.string(),
  schemaType: z.string().default('AVRO'),
  references: z.array(z.object({ subject: z.string(), version: z.number() })).nullish(),
});

type Schema = z.output<typeof schemaAnswer>;
type ToJson = (data: Buffer) => Buffer;

/** The fault is the message's, so trying again would not help. */
export class Unreadable extends Error {}

export const isFramed = (bytes: Buffer, start = 0, length = bytes.length): boolean =>
  length >= FRAME_BYTES && bytes[start] === 0;

export class SchemaRegistry {
  readonly #url: string;
  readonly #headers: Record<string, string> = { accept: 'application/vnd.schemaregistry.v1+json, application/json' };
  /** Oldest first. */
  readonly #byId = new Map<number, { toJson: ToJson; untilMs: number }>();

  constructor({ url, username, password = '' }: NonNullable<KafkaConfig['schemaRegistry']>) {
    this.#url = url.replace(/\/+$/, '');
    if (username) this.#headers.authorization = `Basic ${Buffer.from(`${username}:${password}`).toString('base64')}`;
  }

  /** Throws `Unreadable` for a fault of the value or its schema, and anything else if the registry cannot be asked. */
  async toJson(framed: Buffer, signal: AbortSignal): Promise<Buffer> {
    const id = framed.readUInt32BE(1);
    let known = this.#byId.get(id);
    if (!known || (known.untilMs < Infinity && known.untilMs < performance.now())) {
      known = await this.#compile(id, signal).then(
        (toJson) => ({ toJson, untilMs: Infinity }),
        (error: unknown) => {
          if (!(error instanceof Unreadable)) throw error;
          const toJson = (): never => {
            throw new Unreadable(`its schema, number ${id}, ${error.message}`);
          };
          return { toJson, untilMs: performance.now() + UNKNOWN_FOR_MS };
        },
      );
      if (this.#byId.set(id, known).size > MAX_SCHEMAS) this.#byId.delete(this.#byId.keys().next().value as number);
    }
    return known.toJson(framed.subarray(FRAME_BYTES));
  }

  async #compile(id: number, signal: AbortSignal): Promise<ToJson> {
    // The registry's ids are positive and signed.
    const schema = id > 0 && id < 2 ** 31 ? await this.#get(`/schemas/ids/${id}`, signal) : null;
    if (!schema) throw new Unreadable('is not in the registry');
    if (schema.schemaType === 'JSON') return (data) => data;
    if (schema.schemaType !== 'AVRO')
      throw new Unreadable(`is ${schema.schemaType}, and only Avro and JSON can be read`);
    const texts = await this.#withReferences(schema, new Set(), signal);
    const { compileAvro } = await import('./avro.js');
    return compileAvro(texts);
  }

  /** Each schema comes after those that it refers to. */
  async #withReferences({ schema, references }: Schema, seen: Set<string>, signal: AbortSignal): Promise<string[]> {
    const texts: string[] = [];
    for (const { subject, version } of references ?? []) {
      const path = `/subjects/${encodeURIComponent(subject)}/versions/${version}`;
      if (seen.has(path)) continue;
      if (seen.add(path).size > MAX_REFERENCES) throw new Unreadable(`refers to more than ${MAX_REFERENCES} others`);
      const referred = await this.#get(path, signal);
      if (!referred) throw new Unreadable(`refers to ${JSON.stringify(subject)}, which is not in the registry`);
      texts.push(...(await this.#withReferences(referred, seen, signal)));
    }
    return [...texts, schema];
  }

  async #get(path: string, signal: AbortSignal): Promise<Schema | null> {
    const place = `the schema registry at ${new URL(this.#url).origin}`;
    const response = await fetch(this.#url + path, {
      headers: this.#headers,
      signal: AbortSignal.any([signal, AbortSignal.timeout(REQUEST_TIMEOUT_MS)]),
    }).catch((error: Error) => {
      throw new Error(
        `cannot reach ${place} (${(error.cause as NodeJS.ErrnoException | undefined)?.code ?? messageOf(error)})`,
      );
    });
    const json: unknown = await response.json().catch(() => null);
    if (response.status === 404 && NOT_FOUND.includes(Number((json as { error_code?: number } | null)?.error_code)))
      return null;
    const answer = schemaAnswer.safeParse(json);
    if (response.ok && answer.success) return answer.data;
    const hint = response.status === 401 || response.status === 403 ? 'its username and password' : 'its url';
    throw new Error(`${place} answered ${response.status} with no schema; check ${hint}`);
  }
}
