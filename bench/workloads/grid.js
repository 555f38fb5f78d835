// Workloads that are too many or too large to keep as files, made by writing digits into bytes.
import { Dice, hostKey, START_MS } from './metrics.js';

const BODY_BYTES = 2_000_000;
const TIME_DIGITS = 19;

/** Like fleet, with any count of series and fields: each series reports walks of two digits every 10 s, until there are `rows`. */
export function gridWorkload({ series, fields, rows }) {
  const dice = new Dice(1);
  const keys = Array.from({ length: series }, (_, host) => Buffer.from(hostKey(dice, host)));
  const levels = Uint8Array.from({ length: series * fields }, () => 10 + dice.below(90));
  const names = Array.from({ length: fields }, (_, field) => `usage_${field}=`);
  const tail = Buffer.from(` ${names.map((name) => `${name}00i`).join()} ${'0'.repeat(TIME_DIGITS)}\n`);
  const digitPlaces = names.map((name) => tail.indexOf(name) + name.length);
  const bodies = [];
  let [body, length] = [Buffer.allocUnsafe(BODY_BYTES), 0];
  for (let row = 0; row < rows; row++) {
    const host = row % series;
    if (host === 0) tail.write(`${START_MS + (row / series) * 10_000}000000`, tail.length - TIME_DIGITS - 1);
    for (let field = 0, walk = host * fields; field < fields; field++, walk++) {
      levels[walk] = Math.max(10, Math.min(99, levels[walk] + dice.below(3) - 1));
      tail[digitPlaces[field]] = 0x30 + Math.floor(levels[walk] / 10);
      tail[digitPlaces[field] + 1] = 0x30 + (levels[walk] % 10);
    }
    if (length + keys[host].length + tail.length > BODY_BYTES) {
      bodies.push(body.subarray(0, length));
      [body, length] = [Buffer.allocUnsafe(BODY_BYTES), 0];
    }
    length += keys[host].copy(body, length);
    length += tail.copy(body, length);
  }
  bodies.push(body.subarray(0, length));
  return { values: rows * fields, bodies: () => bodies };
}

/** The workload again and again, each time 100,000 s later. Its own times all start with the same five digits. */
export function repeated(workload, times) {
  const leading = Math.floor(START_MS / 1e8);
  function* bodies() {
    for (let pass = 0; pass < times; pass++) {
      const digits = Buffer.from(String(leading + pass));
      for (const original of workload.bodies()) {
        const body = Buffer.from(original);
        for (let end = body.indexOf(0x0a); end >= 0; end = body.indexOf(0x0a, end + 1))
          for (let place = 3; place < digits.length; place++) body[end - TIME_DIGITS + place] = digits[place];
        yield body;
      }
    }
  }
  return { values: times * workload.values, bodies: () => (workload.bodies(), bodies()) };
}
