/** Time is whole microseconds since 1970-01-01 UTC, in a double. */
export const MILLISECOND = 1000;
export const SECOND = 1000 * MILLISECOND;
export const MINUTE = 60 * SECOND;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const WEEK = 7 * DAY;

/** Doubles hold every microsecond for 285 years each side of 1970; this leaves room to round to a window. */
export const MIN_TIME = Date.UTC(1700, 0) * MILLISECOND;
export const END_OF_TIME = Date.UTC(2250, 0) * MILLISECOND;
export const TIME_SPAN_TEXT = 'the years 1700 to 2249';

export const isStorableTime = (time: number): boolean => time >= MIN_TIME && time < END_OF_TIME;

/** Half open: `from` is inside and `to` is not. Either may be infinite. */
export interface TimeRange {
  readonly from: number;
  readonly to: number;
}

export const ALL_TIME: TimeRange = { from: -Infinity, to: Infinity };

/** The times of the earliest and latest of some rows. */
export interface TimeBounds {
  readonly minTime: number;
  readonly maxTime: number;
}

export const intersect = (a: TimeRange, b: TimeRange): TimeRange => ({
  from: Math.max(a.from, b.from),
  to: Math.min(a.to, b.to),
});

export const overlaps = (bounds: TimeBounds, range: TimeRange): boolean =>
  bounds.maxTime >= range.from && bounds.minTime < range.to;

export const floorTo = (time: number, step: number): number => Math.floor(time / step) * step;

export const ceilTo = (time: number, step: number): number => Math.ceil(time / step) * step + 0;

export const PRECISIONS = ['s', 'ms', 'us', 'ns'] as const;
export type Precision = (typeof PRECISIONS)[number];

/** The unit that puts an epoch number between March 1973 and the year 5138. Smaller numbers are seconds. */
function precisionOf(epoch: number): Precision {
  const size = Math.abs(epoch);
  return size < 1e11 ? 's' : size < 1e14 ? 'ms' : size < 1e17 ? 'us' : 'ns';
}

/** The power of ten that turns each unit into microseconds. */
export const MICROSECOND_SHIFT: Readonly<Record<Precision, number>> = { s: 6, ms: 3, us: 0, ns: -3 };

/** An epoch number given as decimal text. Works on the digits, so that nothing is rounded before it is cut. */
export function parseEpoch(text: string, precision?: Precision): number {
  const match = /^(-?)(\d+)(?:\.(\d+))?(?:[eE]([+-]?\d{1,2}))?$/.exec(text);
  if (!match) return NaN;
  const [, sign, whole, fraction = '', exponent = '0'] = match;
  const point = whole.length + Number(exponent) + MICROSECOND_SHIFT[precision ?? precisionOf(Number(text))];
  return point <= 0 ? 0 : Number(sign + (whole + fraction).padEnd(point, '0').slice(0, point)) + 0;
}

const DATE_TIME =
  /^(\d{4})-(\d\d)-(\d\d)(?:[Tt ](\d\d):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?(?:([Zz]|UTC)|([+-])(\d\d):?(\d\d)?)?)?$/;

/** ISO 8601, with `T` or a space. `fromLocal` places a time that names no zone. NaN if it is no such time. */
export function parseDateTime(text: string, fromLocal: (local: number) => number = (local) => local): number {
  const match = DATE_TIME.exec(text);
  if (!match) return NaN;
  const [, year, month, day, hour = 0, minute = 0, second = 0, fraction = '', utc, sign, zoneHour, zoneMinute = 0] =
    match;
  if (+month < 1 || +month > 12 || +day < 1 || +hour > 23 || +minute > 59 || +second > 59) return NaN;
  // Date.UTC reads a year below 100 as one of the 1900s.
  if (+year < 100) return -Infinity;
  const dateMs = Date.UTC(+year, +month - 1, +day);
  if (+day > 28 && dateMs >= Date.UTC(+year, +month)) return NaN;
  const microseconds = Number(fraction.slice(0, 6).padEnd(6, '0'));
  const local = dateMs * MILLISECOND + +hour * HOUR + +minute * MINUTE + +second * SECOND + microseconds;
  if (!sign) return utc ? local : fromLocal(local);
  if (+zoneHour > 23 || +zoneMinute > 59) return NaN;
  return local - (sign === '-' ? -1 : 1) * (+zoneHour * HOUR + +zoneMinute * MINUTE);
}

const TWO_DIGITS = Array.from({ length: 60 }, (_, number) => String(number).padStart(2, '0'));
/** The hour that was last formatted, as the next time mostly lies in it too. */
let lastHour = { start: NaN, text: '' };

/** ISO 8601 in UTC, with six decimals where microseconds are set. */
export function formatTime(time: number): string {
  // Beyond the safe integers, the arithmetic below would round.
  if (!Number.isSafeInteger(time)) return new Date(time / MILLISECOND).toISOString();
  if (!(time >= lastHour.start && time < lastHour.start + HOUR)) {
    const start = time - (((time % HOUR) + HOUR) % HOUR);
    lastHour = { start, text: new Date(start / MILLISECOND).toISOString().slice(0, -'00:00.000Z'.length) };
  }
  const seconds = Math.floor((time - lastHour.start) / SECOND);
  const microseconds = time - lastHour.start - seconds * SECOND;
  const fraction =
    microseconds === 0 ? '000' : String(SECOND + microseconds).slice(1, microseconds % MILLISECOND === 0 ? 4 : 7);
  return `${lastHour.text}${TWO_DIGITS[Math.floor(seconds / 60)]}:${TWO_DIGITS[seconds % 60]}.${fraction}Z`;
}

/** Longest first. */
export const DURATION_UNITS: ReadonlyMap<string, number> = new Map([
  ['w', WEEK],
  ['d', DAY],
  ['h', HOUR],
  ['m', MINUTE],
  ['s', SECOND],
  ['ms', MILLISECOND],
  ['us', 1],
]);

export function formatDuration(durationUs: number): string {
  for (const [name, size] of DURATION_UNITS)
    if (durationUs >= size && durationUs % size === 0) return `${durationUs / size}${name}`;
  return '0s';
}
