/** In order of preference. */
export const TIME_NAMES = [
  'time',
  'timestamp',
  '@timestamp',
  'ts',
  '_time',
  'datetime',
  'date_time',
  'time_stamp',
  'date',
  'epoch',
];

/** So that a header's letter case and spaces make no difference. */
export const columnNameOf = (heading: string): string =>
  heading
    .replace(/^\ufeff|^# ?/, '')
    .trim()
    .normalize()
    .toLowerCase()
    .replace(/\s+/g, '_');

export const isTimeName = (heading: string): boolean => TIME_NAMES.includes(columnNameOf(heading));
