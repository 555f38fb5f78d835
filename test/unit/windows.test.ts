import fc from 'fast-check';
import { expect, test } from 'vitest';
import { DAY, formatTime, HOUR, MINUTE } from '../../src/model/time.js';
import { Windows } from '../../src/tql/time/windows.js';
import { findZone } from '../../src/model/zone.js';

// Around changes of the clocks that are forward, back, at midnight, by half an hour, and by a whole day.
const CHANGES = [
  ['America/Chicago', '2022-11-06'],
  ['America/Chicago', '2022-03-13'],
  ['America/Sao_Paulo', '2017-10-15'],
  ['America/Sao_Paulo', '2018-02-18'],
  ['America/Havana', '2022-11-06'],
  ['Australia/Lord_Howe', '2022-04-03'],
  ['Pacific/Apia', '2011-12-30'],
  ['Asia/Kathmandu', '1986-01-01'],
];
const STEP = 15 * MINUTE;

test.each(CHANGES)('windows in %s around %s follow its clock and calendar', (zone, date) => {
  const format = new Intl.DateTimeFormat('sv-SE', { timeZone: zone, dateStyle: 'short', timeStyle: 'short' });
  const clock = (time) => format.format(time / 1000);
  const middle = Date.parse(date) * 1000;
  const bounds = { minTime: middle - 3 * DAY, maxTime: middle + 3 * DAY };
  const widths = [
    [
      { us: HOUR, months: 0 },
      (time) => clock(time).endsWith(':00') || clock(time).slice(0, 13) !== clock(time - STEP).slice(0, 13),
    ],
    [{ us: DAY, months: 0 }, (time) => clock(time).slice(0, 10) !== clock(time - STEP).slice(0, 10)],
    [{ us: 0, months: 1 }, (time) => clock(time).slice(0, 7) !== clock(time - STEP).slice(0, 7)],
  ];
  for (const [width, isBorder] of widths) {
    const windows = new Windows(width, findZone(zone));
    for (let time = bounds.minTime; time <= bounds.maxTime; time += STEP) {
      const start = windows.startOf(time);
      expect(start === time, `${clock(time)} for ${JSON.stringify(width)}`).toBe(isBorder(time));
      expect(windows.endOf(time - 1) === time).toBe(isBorder(time));
      expect([windows.startOf(start), windows.endOf(start)]).toEqual([start, windows.endOf(time)]);
      if (start === time) expect(time % windows.grain(bounds)).toBe(0);
    }
  }
});

test('times are spelled as the platform spells them, with microseconds where there are any', () => {
  const times = fc.oneof(fc.integer({ min: -9e12, max: 9e12 }), fc.integer({ min: -4e6, max: 4e6 }));
  fc.assert(
    fc.property(times, fc.constantFrom(0, 0, 1, 999), (ms, us) => {
      const plain = new Date(ms).toISOString();
      expect(formatTime(ms * 1000 + us)).toBe(us === 0 ? plain : plain.replace('Z', `${String(us).padStart(3, '0')}Z`));
    }),
  );
});
