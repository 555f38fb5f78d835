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

export function bucketOf(size: number): number {
  double[0] = size;
  const high = words[1];
  const exponent = high >>> 20;
  if (exponent === 0) return bucketOf(size * 2 ** SUBNORMAL_SHIFT) - SUBNORMAL_SHIFT * BUCKETS_PER_OCTAVE;
  return (exponent - EXPONENT_BIAS) * BUCKETS_PER_OCTAVE + BUCKET_OF_FRACTION[(high >>> 10) & (FRACTION_STEPS - 1)];
}

export const SMALLEST_NORMAL = 2 ** -1022;

/** Counts values [from, to), each NaN or at least SMALLEST_NORMAL, straight from their bits. `counts[0]` is `firstBucket`. */
export function countBuckets(
  values: Float64Array,
  from: number,
  to: number,
  counts: Float64Array,
  firstBucket: number,
): void {
  const halves = new Int32Array(values.buffer, values.byteOffset, 2 * to);
  const shift = EXPONENT_BIAS * BUCKETS_PER_OCTAVE + firstBucket;
  for (let at = 2 * from + 1; at < halves.length; at += 2) {
    const exponent = (halves[at] >>> 20) & 0x7ff;
    if (exponent !== 0x7ff)
      counts[exponent * BUCKETS_PER_OCTAVE + BUCKET_OF_FRACTION[(halves[at] >>> 10) & (FRACTION_STEPS - 1)] - shift]++;
  }
}

export const bucketStart = (bucket: number): number => inBucket(bucket, (low) => low);

/** Within 0.92% of everything in the bucket; rounding to four digits adds at most 0.05%. */
export const bucketMiddle = (bucket: number): number =>
  Number(inBucket(bucket, (low, high) => (2 * low * high) / (low + high)).toPrecision(4));

function inBucket(bucket: number, pick: (low: number, high: number) => number): number {
  const octave = Math.floor(bucket / BUCKETS_PER_OCTAVE);
  const index = bucket - octave * BUCKETS_PER_OCTAVE;
  return pick(1 + STARTS[index] / FRACTION_STEPS, 1 + STARTS[index + 1] / FRACTION_STEPS) * 2 ** octave;
}
