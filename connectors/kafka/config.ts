import { z } from 'zod';
import { FORMATS } from '../../src/formats/options.js';
import { nameProblem } from '../../src/model/checks.js';
import { DEFAULT_NAMESPACE, TABLE_KINDS } from '../../src/model/schema.js';
import { PRECISIONS } from '../../src/model/time.js';

const name = z
  .string()
  .refine((text) => !nameProblem('', text), 'expected a name of 1 to 512 bytes with no control character');

export const kafkaConfig = z.strictObject({
  type: z.literal('kafka'),
  brokers: z.array(z.string().regex(/^[^\s/:]+:\d{1,5}$/, 'expected host:port')).min(1),
  topics: z.array(z.string().regex(/^[\w.-]{1,249}$/, 'expected the name of a topic')).min(1),
  group: z.string().min(1).default('varve'),
  format: z.enum(FORMATS).default('json'),
  namespace: name.default(DEFAULT_NAMESPACE),
  table: name.optional(),
  kind: z.enum(TABLE_KINDS).optional(),
  tags: z.array(name).optional(),
  timeField: name.optional(),
  precision: z.enum(PRECISIONS).optional(),
  sessionTimeoutMs: z.number().int().min(1000).default(10_000),
});

export type KafkaConfig = z.infer<typeof kafkaConfig>;
