export type NumberArray = Float64Array | Uint32Array | Int32Array | Uint16Array | Uint8Array;

/** `array` if it holds `length` items, else a copy with room to spare. */
export function withRoom<T extends NumberArray>(array: T, length: number): T {
  if (length <= array.length) return array;
  const grown = new (array.constructor as new (length: number) => T)(Math.max(length, array.length * 2));
  grown.set(array);
  return grown;
}

/** The first index in [from, to) whose item is at least `value`; `to` if there is none. */
export function lowerBound(sorted: ArrayLike<number>, value: number, from = 0, to = sorted.length): number {
  let low = from;
  let high = to;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sorted[middle] < value) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The smallest and largest item, passing over NaN; an inverted, infinite pair if there is none. */
export function extremes(values: Float64Array, from = 0, to = values.length): { min: number; max: number } {
  found[0] = Infinity;
  found[1] = -Infinity;
  for (let first = from; first < to; first += STRETCH) widenFound(values, first, Math.min(to, first + STRETCH));
  return { min: found[0], max: found[1] };
}

const found = new Float64Array(2);
/** A longer loop would be compiled while it runs, with no knowledge of the code after it, and keep bailing out there. */
const STRETCH = 512;

function widenFound(values: Float64Array, from: number, to: number): void {
  let min = found[0];
  let max = found[1];
  for (let i = from; i < to; i++) {
    const value = values[i];
    if (value < min) min = value;
    if (value > max) max = value;
  }
  found[0] = min;
  found[1] = max;
}

export function sequence(length: number): Uint32Array {
  const items = new Uint32Array(length);
  for (let i = 0; i < length; i++) items[i] = i;
  return items;
}

export function sumOf<T>(items: Iterable<T>, measure: (item: T) => number): number {
  let sum = 0;
  for (const item of items) sum += measure(item);
  return sum;
}

export function groupBy<T, K>(items: Iterable<T>, keyOf: (item: T) => K): Map<K, T[]> {
  const groups = new Map<K, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

export function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? Math.abs(a) : greatestCommonDivisor(b, a % b);
}

export function firstOf<T>(items: Iterable<T>, count: number): T[] {
  const first: T[] = [];
  for (const item of items) if (first.push(item) === count) break;
  return first;
}
