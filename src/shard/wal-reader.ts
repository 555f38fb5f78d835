import { viewOf } from '../codec/bytes.js';
import { checksum } from '../codec/checksum.js';
import { corruptFile } from '../model/errors.js';
import { unseal } from '../model/sealed-file.js';
import { decodeFrameHeader, FRAME_HEADER_BYTES, SEGMENT_HEADER_BYTES } from './wal-format.js';

export interface SegmentContents {
  readonly payloads: Uint8Array[];
  /** Where a torn tail, if any, begins. */
  readonly validBytes: number;
}

/** Only the last segment may have a torn tail: the others were synced whole before the next was made. */
export function readSegment(bytes: Uint8Array, segment: number, isLast: boolean, path: string): SegmentContents {
  const header = unseal('VRVW', bytes.subarray(0, SEGMENT_HEADER_BYTES), path);
  if (viewOf(header).getUint32(0, true) !== segment) throw corruptFile(path, 'it was written under another name');

  const payloads: Uint8Array[] = [];
  let position = SEGMENT_HEADER_BYTES;
  for (let frame; (frame = decodeFrameHeader(bytes, position));) {
    const start = position + FRAME_HEADER_BYTES;
    const payload = bytes.subarray(start, start + frame.payloadBytes);
    if (payload.length < frame.payloadBytes || checksum(payload) !== frame.payloadChecksum) break;
    if (payload.length > 0) payloads.push(payload);
    position = start + payload.length;
  }
  if (position < bytes.length && (!isLast || wasSynced(bytes, position))) {
    throw corruptFile(path, `the record at byte ${position} fails its checksum`);
  }
  return { payloads, validBytes: position };
}

function wasSynced(bytes: Uint8Array, badPosition: number): boolean {
  for (let position = badPosition + 1; position < bytes.length; position++) {
    if ((decodeFrameHeader(bytes, position)?.syncedBytes ?? 0) > badPosition) return true;
  }
  return false;
}
