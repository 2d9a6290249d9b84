import type { Calendar } from '../../../shared/pipeline/pipeline';
import { dueAt } from '../../../shared/runs/due';

const WEEKDAYS: Calendar = { time: '07:00', days: [1, 2, 3, 4, 5], timezone: 'Europe/Oslo' };
const DAILY = { ...WEEKDAYS, days: [0, 1, 2, 3, 4, 5, 6] };

function due(expectBy: Calendar, deliveredAt: string | null, since = '2026-01-01T00:00Z', expectEveryMs?: number) {
  return new Date(dueAt({ expectBy, expectEveryMs }, { since, deliveredAt })!).toISOString().slice(0, 16);
}

// 2 March 2026 is a Monday. Oslo's clocks go forward on 29 March, and back on 25 October.
test.each([
  ['on time on Monday', WEEKDAYS, '2026-03-02T05:00Z', '2026-03-03T06:00'],
  ["late on Monday, which is not Tuesday's", WEEKDAYS, '2026-03-02T12:00Z', '2026-03-03T06:00'],
  ["on Monday night, which is Tuesday's", WEEKDAYS, '2026-03-02T22:30Z', '2026-03-04T06:00'],
  ['on Friday', WEEKDAYS, '2026-03-06T05:00Z', '2026-03-09T06:00'],
  ["on Sunday, which is Monday's", WEEKDAYS, '2026-03-08T10:00Z', '2026-03-10T06:00'],
  ['before the clocks go forward', WEEKDAYS, '2026-03-27T05:00Z', '2026-03-30T05:00'],
  ['early on a day whose deadline is late', { ...DAILY, time: '23:00' }, '2026-03-02T01:00Z', '2026-03-03T22:00'],
  ['before a time that is skipped', { ...DAILY, time: '02:30' }, '2026-03-28T01:00Z', '2026-03-29T01:30'],
  ['before a time that comes twice', { ...DAILY, time: '02:30' }, '2026-10-24T00:00Z', '2026-10-25T01:30'],
  ['a day late for a weekly deadline', { ...WEEKDAYS, days: [1] }, '2026-03-03T09:00Z', '2026-03-09T06:00'],
  ['across the date line', { ...WEEKDAYS, timezone: 'Pacific/Auckland' }, '2026-03-05T17:00Z', '2026-03-08T18:00'],
])('after a delivery %s', (_when, calendar, deliveredAt, expected) => {
  expect(due(calendar, deliveredAt)).toBe(expected);
});

test('a new pipeline is first due at the next deadline, and with both rules the earlier counts', () => {
  expect(due(WEEKDAYS, null, '2026-03-02T05:59Z')).toBe('2026-03-02T06:00');
  expect(due(WEEKDAYS, null, '2026-03-02T06:01Z')).toBe('2026-03-03T06:00');
  expect(due(WEEKDAYS, '2026-03-06T05:00Z', undefined, 86_400_000)).toBe('2026-03-07T05:00');
});
