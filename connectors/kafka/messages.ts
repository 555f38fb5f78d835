import { sumOf } from '../../src/codec/arrays.js';
import { NEWLINE } from '../../src/formats/scanner.js';
import type { IngestRequest } from '../../src/write-request.js';
import { isStorableTime, MILLISECOND } from '../../src/model/time.js';
import type { Message } from './consumer.js';

/** A fetch can inflate to many times its size; it is stored in writes of about this much. */
const WRITE_BYTES = 8 * 1024 * 1024;

const sizeOf = ({ value }: Message): number => (value?.length ?? 0) + 1;

export function* inWrites(messages: readonly Message[]): Generator<readonly Message[]> {
  for (let start = 0, end = 0; start < messages.length; start = end) {
    let bytes = sizeOf(messages[end++]);
    while (end < messages.length && (bytes += sizeOf(messages[end])) <= WRITE_BYTES) end++;
    yield messages.slice(start, end);
  }
}

/** One body in which each message is a record. A tombstone is one with no rows. */
export function joinMessages(
  messages: readonly Message[],
): { body: Uint8Array } & Pick<IngestRequest, 'messages' | 'offsets'> {
  const body = new Uint8Array(sumOf(messages, sizeOf));
  const ends = new Uint32Array(messages.length);
  const times = new Float64Array(messages.length);
  const offsets = new Float64Array(messages.length);
  let length = 0;
  messages.forEach((message, index) => {
    if (message.value) body.set(message.value, length);
    ends[index] = length += sizeOf(message);
    body[length - 1] = NEWLINE;
    // Kafka gives -1 for a message that has no timestamp.
    const time = message.timestampMs * MILLISECOND;
    times[index] = time >= 0 && isStorableTime(time) ? time : NaN;
    offsets[index] = message.offset;
  });
  return { body, messages: { ends, times }, offsets };
}
