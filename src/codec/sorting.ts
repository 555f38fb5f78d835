import { allocateFresh } from './scratch.js';

const DIGIT_BITS = 12;
const DIGIT_MASK = (1 << DIGIT_BITS) - 1;
/** Up to here, insertion is quicker than merging. */
const SHORT_RUN = 24;

/** Keys, each with the index it came from. */
export interface Pairs {
  readonly keys: Float64Array;
  readonly order: Uint32Array;
}

export function bitsInUse(keys: Uint32Array): number {
  let bits = 0;
  for (let i = 0; i < keys.length; i++) bits |= keys[i];
  return bits;
}

/** The indexes of `keys` in a stable ascending order, by one pass for every 12 bits in use. */
export function radixOrder(keys: Uint32Array, allocate = allocateFresh): Uint32Array {
  const bits = bitsInUse(keys);
  let order: Uint32Array | null = null;
  for (let shift = 0; !order || (shift < 32 && bits >>> shift !== 0); shift += DIGIT_BITS) {
    const starts = new Uint32Array(Math.min(DIGIT_MASK, bits >>> shift) + 2);
    countDigits(keys, shift, starts);
    order = distribute(keys, shift, starts, order, allocate(Uint32Array, keys.length));
  }
  return order;
}

function countDigits(keys: Uint32Array, shift: number, starts: Uint32Array): void {
  for (let i = 0; i < keys.length; i++) starts[((keys[i] >>> shift) & DIGIT_MASK) + 1]++;
}

function distribute(
  keys: Uint32Array,
  shift: number,
  starts: Uint32Array,
  order: Uint32Array | null,
  into: Uint32Array,
): Uint32Array {
  for (let digit = 1; digit < starts.length; digit++) starts[digit] += starts[digit - 1];
  for (let i = 0; i < keys.length; i++) {
    const index = order ? order[i] : i;
    into[starts[(keys[index] >>> shift) & DIGIT_MASK]++] = index;
  }
  return into;
}

/** Sorts [from, to) by key. Only the overlap of two halves is moved, so nearly sorted input costs little. */
export function mergeSort(pairs: Pairs, spare: Pairs, from: number, to: number): void {
  if (to - from <= SHORT_RUN) return insertionSort(pairs, from, to);
  const middle = (from + to) >>> 1;
  mergeSort(pairs, spare, from, middle);
  mergeSort(pairs, spare, middle, to);
  const { keys, order } = pairs;
  let left = middle;
  for (; left > from && keys[left - 1] > keys[middle]; left--) {
    spare.keys[left - 1 - from] = keys[left - 1];
    spare.order[left - 1 - from] = order[left - 1];
  }
  for (let target = left, right = middle; left < middle; target++) {
    const takesRight = right < to && keys[right] < spare.keys[left - from];
    keys[target] = takesRight ? keys[right] : spare.keys[left - from];
    order[target] = takesRight ? order[right++] : spare.order[left++ - from];
  }
}

function insertionSort({ keys, order }: Pairs, from: number, to: number): void {
  for (let next = from + 1; next < to; next++) {
    const key = keys[next];
    if (keys[next - 1] <= key) continue;
    const index = order[next];
    let place = next;
    for (; place > from && keys[place - 1] > key; place--) {
      keys[place] = keys[place - 1];
      order[place] = order[place - 1];
    }
    keys[place] = key;
    order[place] = index;
  }
}

/** Sets each index's place in `order`, and leaves the rest of `places` as it is. */
export function invert<T extends Uint32Array | Int32Array>(order: Uint32Array, places: T): T {
  for (let place = 0; place < order.length; place++) places[order[place]] = place;
  return places;
}
