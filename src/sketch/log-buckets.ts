/**
 * The buckets of the default histogram, for sizes above zero. Each doubling has 40, found from a double's exponent
 * and its ten highest fraction bits, with no logarithm. These bounds are part of the file format.
 */
const BUCKETS_PER_OCTAVE = 40;
const FRACTION_STEPS = 1024;
const EXPONENT_BIAS = 1023;
/** Subnormal doubles have no exponent of their own until they are scaled up. */
const SUBNORMAL_SHIFT = 64;

/** Where each bucket of an octave starts, in 1024ths above its power of two. Neighbours differ by under 1.85%. */
const STARTS = Array.from({ length: BUCKETS_PER_OCTAVE + 1 }, (_, bucket) =>
  Math.round((2 ** (bucket / BUCKETS_PER_OCTAVE) - 1) * FRACTION_STEPS),
);
const BUCKET_OF_FRACTION = Uint8Array.from({ length: FRACTION_STEPS }, (_, fraction) =>
  STARTS.findLastIndex((start) => start <= fraction),
);

const double = new Float64Array(1);
const words = new Int32Array(double.buffer);

const SMALLEST_NORMAL = 2 ** -1022;

export const bucketOf = (size: number): number =>
  size >= SMALLEST_NORMAL
    ? bucketOfNormal(size)
    : bucketOfNormal(size * 2 ** SUBNORMAL_SHIFT) - SUBNORMAL_SHIFT * BUCKETS_PER_OCTAVE;

const bucketOfNormal = (size: number): number => {
  double[0] = size;
  const high = words[1];
  return ((high >> 20) - EXPONENT_BIAS) * BUCKETS_PER_OCTAVE + BUCKET_OF_FRACTION[(high >> 10) & (FRACTION_STEPS - 1)];
};

/**
 * Counts values for as long as they lie from `low` to `high`, and returns the row that does not. The
 * buckets of those two must be among `counts`, whose first is of `firstBucket`.
 */
export function countBetween(
  values: Float64Array,
  from: number,
  to: number,
  { low, high }: { low: number; high: number },
  { counts, firstBucket }: { counts: Float64Array; firstBucket: number },
): number {
  const floor = Math.max(low, SMALLEST_NORMAL);
  const ceiling = +high;
  const first = firstBucket | 0;
  let row = from;
  for (; row < to && values[row] >= floor && values[row] <= ceiling; row++)
    counts[bucketOfNormal(values[row]) - first]++;
  return row;
}

export const bucketStart = (bucket: number): number => inBucket(bucket, (low) => low);

const middles = new Map<number, number>();

/** Within 0.92% of everything in the bucket; rounding to four digits adds at most 0.05%. That is slow, and so is kept. */
export function bucketMiddle(bucket: number): number {
  if (!middles.has(bucket))
    middles.set(bucket, Number(inBucket(bucket, (low, high) => (2 * low * high) / (low + high)).toPrecision(4)));
  return middles.get(bucket) as number;
}

function inBucket(bucket: number, pick: (low: number, high: number) => number): number {
  const octave = Math.floor(bucket / BUCKETS_PER_OCTAVE);
  const index = bucket - octave * BUCKETS_PER_OCTAVE;
  return pick(1 + STARTS[index] / FRACTION_STEPS, 1 + STARTS[index + 1] / FRACTION_STEPS) * 2 ** octave;
}
