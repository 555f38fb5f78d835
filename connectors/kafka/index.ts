/** varvedb/kafka */
import { z } from 'zod';
import type { Varve } from '../../src/api.js';
import { behindFace } from '../../src/database.js';
import type { Connector } from '../../src/model/connector.js';
import { VarveError } from '../../src/model/errors.js';
import { firstProblem } from '../../src/model/settings-problem.js';
import { kafkaConfig } from './config.js';
import { startSink } from './start.js';

export type { Connector, ConnectorStatus, PartitionStatus } from '../../src/model/connector.js';

/** The keys of a connector in the config file. */
export type KafkaOptions = z.input<typeof kafkaConfig>;

/** Starts storing topics in a database from `open`. It returns at once, and keeps trying until the brokers answer. */
export function consumeKafka(db: Varve, options: KafkaOptions): Connector {
  const { database, namespace } = behindFace(db);
  const checked = kafkaConfig.safeParse(options);
  if (checked.success) return startSink({ ...checked.data, namespace: checked.data.namespace ?? namespace }, database);
  const { path, cause } = firstProblem(checked.error);
  throw new VarveError('bad_request', `${z.core.toDotPath(path) || 'the options'}: ${cause}`);
}
