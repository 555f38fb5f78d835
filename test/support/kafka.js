import { execFileSync, spawnSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import kafkajs from 'kafkajs';
import { classPathOf } from './maven.js';
import { ROOT } from './paths.js';
import { freePort, launch, waitFor } from './processes.js';

const POM = join(ROOT, 'test/kafka/pom.xml');

const canRun = (command, flag) => spawnSync(command, [flag]).status === 0;

export const canHaveBroker = () =>
  Boolean(process.env.KAFKA_BROKERS) || (canRun('java', '-version') && canRun('mvn', '--version'));

export const kafkaClient = (brokers) => new kafkajs.Kafka({ brokers, logLevel: kafkajs.logLevel.NOTHING });

/** The brokers of KAFKA_BROKERS, or a real single-node Apache Kafka on the loopback address. */
export async function startBroker() {
  if (process.env.KAFKA_BROKERS) return { brokers: process.env.KAFKA_BROKERS.split(','), async stop() {} };
  const folder = mkdtempSync(join(tmpdir(), 'varve-kafka-'));
  const [address, controller] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`];
  const settings = {
    'process.roles': 'broker,controller',
    'node.id': 1,
    listeners: `PLAINTEXT://${address},CONTROLLER://${controller}`,
    'controller.listener.names': 'CONTROLLER',
    'controller.quorum.voters': `1@${controller}`,
    'log.dirs': join(folder, 'logs'),
    'log.retention.ms': -1,
    'auto.create.topics.enable': false,
    'group.initial.rebalance.delay.ms': 0,
    'group.min.session.timeout.ms': 1000,
    'offsets.topic.num.partitions': 1,
    'offsets.topic.replication.factor': 1,
    'transaction.state.log.num.partitions': 1,
    'transaction.state.log.replication.factor': 1,
    'transaction.state.log.min.isr': 1,
  };
  const file = join(folder, 'server.properties');
  writeFileSync(
    file,
    Object.entries(settings)
      .map((setting) => setting.join('='))
      .join('\n'),
  );
  const java = ['-Xmx512m', '-XX:+UseSerialGC', '-cp', classPathOf(POM)];
  const clusterId = randomBytes(16).toString('base64url');
  execFileSync('java', [...java, 'kafka.tools.StorageTool', 'format', `--cluster-id=${clusterId}`, '--config', file], {
    stdio: 'pipe',
  });
  const broker = launch('java', [...java, 'kafka.Kafka', file]);
  const admin = kafkaClient([address]).admin();
  await waitFor('the broker', async () => {
    await admin.connect();
    return (await admin.describeCluster()).brokers.length > 0;
  });
  await admin.disconnect();
  return {
    brokers: [address],
    async stop() {
      await broker.stop('SIGKILL');
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
