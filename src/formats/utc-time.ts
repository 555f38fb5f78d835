import { fromUtf8 } from '../codec/bytes.js';
import { parseDateTime, SECOND } from '../model/time.js';

const MINUTE_LENGTH = '2026-01-05T10:30'.length;

let lastMinute = { bytes: new Uint8Array(MINUTE_LENGTH), time: NaN };

/**
 * The quick way for times like 2026-01-05T10:30:15.250, which mostly come in the same minute as the one before.
 * It ends at `zone`, and is taken as UTC. NaN for anything else, which `parseDateTime` may still read.
 */
export function readIsoClock(bytes: Uint8Array, start: number, zone: number): number {
  const seconds = start + MINUTE_LENGTH + 1;
  const hasFraction = zone > seconds + 3 && bytes[seconds + 2] === 0x2e;
  if (bytes[seconds - 1] !== 0x3a || (zone !== seconds + 2 && !hasFraction)) return NaN;
  let microseconds = 0;
  for (let at = seconds, unit = 10 * SECOND; at < zone; at++) {
    if (at === seconds + 2) continue;
    const digit = bytes[at] - 0x30;
    if (digit >>> 0 > (at === seconds ? 5 : 9)) return NaN;
    microseconds += digit * unit;
    unit = (unit / 10) | 0;
  }
  return minuteAt(bytes, start) + microseconds;
}

function minuteAt(bytes: Uint8Array, start: number): number {
  let same = 0;
  while (same < MINUTE_LENGTH && bytes[start + same] === lastMinute.bytes[same]) same++;
  if (same < MINUTE_LENGTH) {
    const minute = new Uint8Array(bytes.subarray(start, start + MINUTE_LENGTH));
    lastMinute = { bytes: minute, time: parseDateTime(`${fromUtf8(minute)}:00Z`) };
  }
  return lastMinute.time;
}

export const readUtcTime = (bytes: Uint8Array, start: number, end: number): number =>
  bytes[end - 1] === 0x5a ? readIsoClock(bytes, start, end - 1) : NaN;
