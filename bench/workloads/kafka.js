// Kafka's side of the requests workload. kafkajs's producer is too slow to keep ahead of the sink, so batches are
// encoded beforehand and sent as they are.
import { once } from 'node:events';
import { connect } from 'node:net';
import { encodeBatch } from '../../test/support/record-batch.js';
import { requestEvents } from './metrics.js';

export const BATCH_MESSAGES = 500;
const PRODUCE = { apiKey: 0, version: 3 };

export function* requestBatches(count) {
  let records = [];
  for (const event of requestEvents(count)) {
    if (records.push({ offset: records.length, value: JSON.stringify(event) }) < BATCH_MESSAGES) continue;
    yield encodeBatch({ first: 0, last: BATCH_MESSAGES - 1, records });
    records = [];
  }
}

/** Big-endian integers, each given as [bytes, value]. */
function integers(...fields) {
  return Buffer.concat(
    fields.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      bytes.writeIntBE(value, 0, size);
      return bytes;
    }),
  );
}

/** The broker does not answer (acks=0), and closes the connection on any error. */
export async function openProducer(address, topic) {
  const [host, port] = address.split(':');
  const socket = connect({ host, port, noDelay: true });
  await once(socket, 'connect');
  const [none, one] = [
    [2, -1],
    [4, 1],
  ];
  const header = integers([2, PRODUCE.apiKey], [2, PRODUCE.version], [4, 0], none);
  const start = Buffer.concat([
    header,
    integers(none, [2, 0], [4, 30_000], one, [2, topic.length]),
    Buffer.from(topic),
  ]);
  return {
    async send(partition, batch) {
      const request = Buffer.concat([start, integers(one, [4, partition], [4, batch.length]), batch]);
      if (!socket.write(Buffer.concat([integers([4, request.length]), request]))) await once(socket, 'drain');
    },
    close: () => once(socket.end().resume(), 'close'),
  };
}
