import type { KafkaConfig } from '../../connectors/kafka/config.js';
import type { Config } from '../server/config.js';
import { serve } from '../server/serve.js';
import { printError, UsageError } from './terminal.js';
import { tuneV8 } from './tune-v8.js';

export interface ServeCommandOptions {
  readonly data: string;
  readonly port: number;
  readonly host: string;
  readonly config?: string;
  readonly kafkaBrokers?: string;
  readonly kafkaTopic?: string;
  readonly kafkaFormat?: string;
  readonly kafkaTags?: readonly string[];
  readonly kafkaGroup?: string;
}

async function connectorsOfFlags(options: ServeCommandOptions): Promise<KafkaConfig[]> {
  const {
    kafkaBrokers: brokers,
    kafkaTopic: topics,
    kafkaFormat: format,
    kafkaTags: tags,
    kafkaGroup: group,
  } = options;
  if ((brokers ?? topics ?? format ?? tags ?? group) === undefined) return [];
  if (brokers === undefined || topics === undefined)
    throw new UsageError('a Kafka connector needs both --kafka-brokers and --kafka-topic');
  const checked = (await import('../../connectors/kafka/config.js')).kafkaConfig.safeParse({
    brokers,
    topics,
    format,
    tags,
    group,
  });
  if (checked.success) return [checked.data];
  const [{ path, message }] = checked.error.issues;
  throw new UsageError(`--kafka-${path[0] === 'topics' ? 'topic' : String(path[0])}: ${message}`);
}

export async function serveCommand(options: ServeCommandOptions): Promise<void> {
  const flagged = await connectorsOfFlags(options);
  const file: Partial<Config> =
    options.config === undefined ? {} : await (await import('../server/config.js')).loadConfig(options.config);
  const config = { ...file, connectors: [...(file.connectors ?? []), ...flagged] };
  // A second signal finds no handler and ends the process at once, which loses nothing that was acknowledged.
  const signalled = new Promise((resolve) => process.once('SIGTERM', resolve).once('SIGINT', resolve));
  tuneV8();
  const server = await serve({
    ...options,
    config,
    log: (message) => printError(`${new Date().toISOString()} ${message}`),
  });
  console.log(`listening on ${server.url}`);
  await signalled;
  await server.stop();
}
