// Runs of line protocol. Each step of the layout is a field, spelled `name=`.
import { addTag, beginKey, endKey } from './keys';
import { isSpelled, KEYS, LAYOUT, RUN_LINES, RUN_STEPS, setField, STARTS, TIMES } from './run';
import { equalSpans, findByte, numberKey } from './spans';
import { emptyHeap, parsed, readEpoch, readField } from './values';

/** In: like LAYOUT, for the tags in the order that lines have them. */
export const TAGS = memory.data(RUN_STEPS * 16, 16);

/** Returns the count of lines read. A key is a spelling of measurement and tags, which is numbered but not checked. */
export function readLineRun(from: u32, to: u32, nameAt: u32, nameLength: u32, fields: u32, shift: i32): u32 {
  const text = __heap_base;
  const end = text + to;
  let at = text + from;
  let line: u32 = 0;
  emptyHeap();
  for (let key = -1; line < RUN_LINES && at < end; line++) {
    store<u32>(STARTS + (line << 2), u32(at - text));
    const keyEnd = findByte(at, 0x21, 0, 0, 0);
    const afterName = load<u8>(at + nameLength);
    const isOurs = equalSpans(at, text + nameAt, nameLength) && (afterName === 0x2c || afterName === 0x20);
    if (!isOurs || load<u8>(keyEnd) !== 0x20 || load<u8>(keyEnd - 1) === 0x5c) return line;
    let next = readFields(keyEnd + 1, end, fields, line);
    if (next === 0 || (next = readEpoch(next, shift)) === 0) return line;
    if (load<u8>(next) === 0x0d) next++;
    if (load<u8>(next) !== 0x0a || (key = numberKey(at, u32(keyEnd - at), key + 1)) < 0) return line;
    store<u32>(KEYS + (line << 2), key);
    store<f64>(TIMES + (line << 3), parsed);
    at = next + 1;
  }
  store<u32>(STARTS + (line << 2), u32(at - text));
  return line;
}

/** Returns the address after the space that follows them, or 0. */
function readFields(start: usize, end: usize, fields: u32, line: u32): usize {
  let at = start;
  for (let field: u32 = 0; field < fields; field++) {
    const step = LAYOUT + (field << 4);
    if (!isSpelled(step, at, end - 1)) return 0;
    at = readField(load<u32>(step, 8), at + load<u32>(step, 4), true);
    if (at === 0 || load<u8>(at++) !== (field + 1 < fields ? 0x2c : 0x20)) return 0;
    setField(field, line, parsed);
  }
  return at;
}

/** Stages the tags that follow a line's measurement, if they are the first of TAGS and have no escapes. Returns the length, or 0. */
export function stageLineKey(from: u32, to: u32, tags: u32): u32 {
  let at = __heap_base + from;
  beginKey();
  for (let step = TAGS; load<u8>(at) === 0x2c; step += 16) {
    if (step === TAGS + (tags << 4) || !isSpelled(step, at + 1, __heap_base + to - 1)) return 0;
    const value = at + 1 + load<u32>(step, 4);
    at = findByte(value, 0x21, 0x2c, 0x3d, 0x5c);
    if (!addTag(load<u32>(step, 12), value, u32(at - value))) return 0;
  }
  return load<u8>(at) === 0x20 ? endKey() : 0;
}
