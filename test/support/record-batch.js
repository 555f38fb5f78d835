/** Writes Kafka's record batches, with none of the code that reads them. */
import { crc32c } from '@node-rs/crc32';

function zigzag(value) {
  const bytes = [];
  for (
    let left = value < 0 ? -2 * value - 1 : 2 * value;
    bytes.length === 0 || left > 0;
    left = Math.floor(left / 128)
  ) {
    bytes.push((left % 128) + (left >= 128 ? 128 : 0));
  }
  return Buffer.from(bytes);
}

const blob = (value) =>
  value === null ? zigzag(-1) : Buffer.concat([zigzag(Buffer.byteLength(value)), Buffer.from(value)]);

/** `records` have an offset, a key and a value. `compress` is a codec's number and its function. */
export function encodeBatch({ first, last, records, producer, isMarker }, [codec, compress] = [0, (bytes) => bytes]) {
  const encoded = records.map(({ offset, key = null, value }) =>
    blob(Buffer.concat([Buffer.alloc(1), zigzag(0), zigzag(offset - first), blob(key), blob(value), zigzag(0)])),
  );
  const batch = Buffer.concat([Buffer.alloc(61), compress(Buffer.concat(encoded))]);
  batch.writeBigInt64BE(BigInt(first));
  batch.writeInt32BE(batch.length - 12, 8);
  batch[16] = 2;
  batch.writeInt16BE(codec + (producer ? 0x10 : 0) + (isMarker ? 0x20 : 0), 21);
  batch.writeInt32BE(last - first, 23);
  batch.writeBigInt64BE(BigInt(producer ?? -1), 43);
  batch.writeInt32BE(records.length, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(21)), 17);
  return batch;
}
