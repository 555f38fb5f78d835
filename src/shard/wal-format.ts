/**
 * A segment is a sealed header (its number, uint32) and then frames:
 *
 *   mark | payload length | payload checksum | synced length | header checksum   (five uint32) | payload
 *
 * A payload is one packed commit. `synced length` is how much of the segment was known to be on disk when the frame
 * was written, and an empty frame follows every sync just to say so. That tells a torn tail from damage: a bad frame
 * is damage if a later one says it had been synced.
 */
import { ByteWriter, lengthOf, viewOf, type Pieces } from '../codec/bytes.js';
import { checksum } from '../codec/checksum.js';
import { seal, TRAILER_BYTES } from '../model/sealed-file.js';

export const SEGMENT_HEADER_BYTES = 4 + TRAILER_BYTES;
export const FRAME_HEADER_BYTES = 20;
const FRAME_MARK = 0xf1a7c0de;

export const segmentName = (segment: number): string => `${String(segment).padStart(8, '0')}.wal`;

export function segmentHeader(segment: number): Uint8Array {
  const body = new ByteWriter();
  body.uint32(segment);
  return seal('VRVW', body.written());
}

export interface FrameHeader {
  readonly payloadBytes: number;
  readonly payloadChecksum: number;
  readonly syncedBytes: number;
}

/** The header's checksum starts from its position, so that a frame quoted inside a payload is not taken for one. */
export function encodeFrameHeader(payload: Pieces, position: number, syncedBytes: number): Uint8Array {
  const out = new ByteWriter(FRAME_HEADER_BYTES);
  const payloadChecksum = payload.reduce((previous, piece) => checksum(piece, previous), 0);
  for (const word of [FRAME_MARK, lengthOf(payload), payloadChecksum, syncedBytes]) out.uint32(word);
  out.uint32(checksum(out.written(), position));
  return out.written();
}

/** Null unless a whole, valid header lies at `position`. */
export function decodeFrameHeader(segment: Uint8Array, position: number): FrameHeader | null {
  if (position + FRAME_HEADER_BYTES > segment.length || segment[position] !== (FRAME_MARK & 0xff)) return null;
  const header = segment.subarray(position, position + FRAME_HEADER_BYTES);
  const word = (index: number): number => viewOf(header).getUint32(index * 4, true);
  if (word(0) !== FRAME_MARK || word(4) !== checksum(header.subarray(0, -4), position)) return null;
  return { payloadBytes: word(1), payloadChecksum: word(2), syncedBytes: word(3) };
}
