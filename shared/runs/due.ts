import type { Calendar, Pipeline } from '../pipeline/pipeline';
import type { Summary } from './summary';

const DAY_MS = 86_400_000;

const formats = new Map<string, Intl.DateTimeFormat>();

/** What a zone's clocks show at an instant, as if that were UTC. */
function wallClock(time: number, timeZone: string): number {
  let format = formats.get(timeZone);
  // Swedish writes dates and times as ISO 8601 does.
  format ??= new Intl.DateTimeFormat('sv-SE', { timeZone, dateStyle: 'short', timeStyle: 'medium' });
  formats.set(timeZone, format);
  return Date.parse(`${format.format(time).replace(' ', 'T')}Z`);
}

/** The date in a zone, as days since 1970. */
export function dayOf(time: number, timeZone: string): number {
  return Math.floor(wallClock(time, timeZone) / DAY_MS);
}

/** When a zone's clocks show `HH:mm` on a day. A time that a change of the clocks skips or repeats is taken late. */
export function instantOf(day: number, time: string, timeZone: string): number {
  const wall = day * DAY_MS + Date.parse(`1970-01-01T${time}Z`);
  const candidates = [wall - DAY_MS, wall + DAY_MS].map((near) => wall - (wallClock(near, timeZone) - near));
  const exact = candidates.filter((instant) => wallClock(instant, timeZone) === wall);
  return Math.max(...(exact.length > 0 ? exact : candidates));
}

export function isDueOn({ days }: Calendar, day: number): boolean {
  return days.includes(new Date(day * DAY_MS).getUTCDay());
}

export function nextDueDay(calendar: Calendar, day: number, step: 1 | -1): number {
  const steps = [1, 2, 3, 4, 5, 6].find((count) => isDueOn(calendar, day + count * step)) ?? 7;
  return day + steps * step;
}

/**
 * A due day's deadline, and from when a delivery counts for it: from that day's start, or from halfway between the
 * deadline before and this one if that is earlier. So a file of the evening before is early, and yesterday's late file
 * does not stand in for today's.
 */
export function windowOf(calendar: Calendar, day: number): { opens: number; deadline: number } {
  const { time, timezone } = calendar;
  const deadline = instantOf(day, time, timezone);
  const before = instantOf(nextDueDay(calendar, day, -1), time, timezone);
  return { opens: Math.min(instantOf(day, '00:00', timezone), (before + deadline) / 2), deadline };
}

/** The first deadline that no delivery has met. Those before the pipeline was first seen do not count. */
function firstUnmet(calendar: Calendar, since: number, deliveredAt: number): number {
  let day = dayOf(Math.max(since, deliveredAt), calendar.timezone) - 1;
  for (;;) {
    day = nextDueDay(calendar, day, 1);
    const { opens, deadline } = windowOf(calendar, day);
    if (deadline > since && opens > deliveredAt) return deadline;
  }
}

/** When the pipeline turns late unless a delivery loads first. Undefined without `expectEvery` and `expectBy`. */
export function dueAt(
  { expectEveryMs, expectBy }: Pick<Pipeline, 'expectEveryMs' | 'expectBy'>,
  summary: Pick<Summary, 'since' | 'deliveredAt'> | undefined,
): number | undefined {
  if (!summary || !(expectEveryMs || expectBy)) return undefined;
  const since = Date.parse(summary.since);
  const deliveredAt = summary.deliveredAt ? Date.parse(summary.deliveredAt) : 0;
  return Math.min(
    expectEveryMs ? Math.max(since, deliveredAt) + expectEveryMs : Infinity,
    expectBy ? firstUnmet(expectBy, since, deliveredAt) : Infinity,
  );
}
