// Runs of JSON Lines. A step is all the text between two values, and then a value. The last step has none, and ends the line.
import { addTag, beginKey, endKey, keepKey, keyAt } from './keys';
import { BOOLEAN, EPOCH, isSpelled, KEYS, LAYOUT, RUN_LINES, setField, STARTS, TAG, TIMES } from './run';
import { findByte, keyStart, numberKey } from './spans';
import { emptyHeap, parsed, readClock, readEpoch, readField } from './values';

/** Returns the count of lines read. A key is staged tags. `dayStart` is of the date that a CLOCK step's spelling ends with. */
export function readJsonRun(from: u32, to: u32, steps: u32, shift: i32, dayStart: f64): u32 {
  const text = __heap_base;
  let at = text + from;
  let line: u32 = 0;
  emptyHeap();
  for (let key = -1; line < RUN_LINES && at < text + to && beginKey(); line++) {
    const next = readRecord(at, text + to, steps, shift, dayStart, line);
    if (next === 0 || (key = numberKey(keyAt, endKey(), key + 1)) < 0) break;
    if (keyStart(key) === keyAt) keepKey();
    store<u32>(STARTS + (line << 2), u32(at - text));
    store<u32>(KEYS + (line << 2), key);
    at = next;
  }
  store<u32>(STARTS + (line << 2), u32(at - text));
  return line;
}

/** Returns the start of the next line, or 0. */
function readRecord(start: usize, end: usize, steps: u32, shift: i32, dayStart: f64, line: u32): usize {
  const last = LAYOUT + ((steps - 1) << 4);
  let at = start;
  for (let step = LAYOUT, field: u32 = 0; step < last; step += 16) {
    if (!isSpelled(step, at, end - 1)) return 0;
    const value = at + load<u32>(step, 4);
    const type = load<u32>(step, 8);
    if (type <= BOOLEAN) {
      at = readField(type, value, false);
      setField(field++, line, parsed);
    } else if (type === TAG) {
      // The quotes are in the spellings, so whatever else stopped this fails the next step.
      at = findByte(value, 0x20, 0x22, 0x5c, 0x5c);
      if (!addTag(load<u32>(step, 12), value, u32(at - value))) return 0;
    } else {
      at = type === EPOCH ? readEpoch(value, shift) : readClock(value);
      store<f64>(TIMES + (line << 3), type === EPOCH ? parsed : dayStart + parsed);
    }
    if (at === 0) return 0;
  }
  return isSpelled(last, at, end) ? at + load<u32>(last, 4) : 0;
}
