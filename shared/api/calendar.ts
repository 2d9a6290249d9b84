import type { Pipeline } from '../pipeline/pipeline';
import { dayOf, instantOf, isDueOn, nextDueDay, windowOf } from '../runs/due';
import { type Bucket, PERIOD_MS, deliveriesOf } from '../runs/stats';
import type { CalendarDay } from './responses';

interface Delivered {
  at: number;
  count: number;
}

type Expectation = Pick<Pipeline, 'expectBy' | 'expectEveryMs'>;

interface Span {
  day: number;
  start: number;
  end: number;
}

/** What a due day came to: met, met after the deadline, not met, or still open. */
function againstCalendar(
  { expectBy }: Expectation,
  loads: Delivered[],
  span: Span,
  since: number,
  now: number,
): CalendarDay['state'] | undefined {
  if (!expectBy || !isDueOn(expectBy, span.day)) return undefined;
  const { opens, deadline } = windowOf(expectBy, span.day);
  if (deadline <= since) return undefined;
  const closes = windowOf(expectBy, nextDueDay(expectBy, span.day, 1)).opens;
  const first = loads.find(({ at }) => at >= opens && at < closes);
  if (first) return first.at <= deadline ? 'delivered' : 'late';
  return now > deadline ? 'missing' : 'due';
}

/** Whether the pipeline was overdue at some time of the day, and whether a delivery ended that. */
function againstInterval(
  { expectEveryMs }: Expectation,
  loads: Delivered[],
  span: Span,
  since: number,
  now: number,
): CalendarDay['state'] | undefined {
  if (!expectEveryMs) return undefined;
  const own = loads.filter(({ at }) => at >= span.start && at < span.end);
  const before = loads.findLast(({ at }) => at < span.start) ?? { at: since, count: 1 };
  // Only the first of a quarter hour's deliveries has a time, and that to the minute.
  const lastOf = ({ at, count }: Delivered): number => at + (count > 1 ? 15 : 1) * 60_000;
  const ends = [...own.map(({ at }) => at), Math.min(span.end, now)];
  const overdue = [before, ...own].some((load, index) => (ends[index] ?? 0) - lastOf(load) > expectEveryMs);
  return overdue ? (own.length > 0 ? 'late' : 'missing') : undefined;
}

/**
 * One pipeline's days, oldest first, from its daily statistics, measured against today's pipeline file. Nothing is
 * expected before `since`, which is when the pipeline was first seen or the oldest statistics that are kept.
 */
export function calendarOf(
  pipeline: Expectation,
  buckets: Bucket[],
  { days, since, now }: { days: number; since: number; now: number },
): CalendarDay[] {
  const timezone = pipeline.expectBy?.timezone ?? 'UTC';
  const loads = buckets
    .flatMap((bucket) =>
      deliveriesOf(bucket).map(([minute, count]) => ({ at: Date.parse(bucket.start) + minute * 60_000, count })),
    )
    .sort((a, b) => a.at - b.at);
  const first = dayOf(now, timezone) - days + 1;
  const starts = Array.from({ length: days + 1 }, (_, index) => instantOf(first + index, '00:00', timezone));
  return starts.slice(0, -1).map((start, index) => {
    const span = { day: first + index, start, end: starts[index + 1] ?? Infinity };
    const own = loads.filter(({ at }) => at >= span.start && at < span.end);
    const found = [againstCalendar, againstInterval].map((against) => against(pipeline, loads, span, since, now));
    const worst = (['missing', 'late', 'due', 'delivered'] as const).find((state) => found.includes(state));
    return {
      date: new Date(span.day * PERIOD_MS.day).toISOString().slice(0, 10),
      state: worst ?? (own.length > 0 ? 'delivered' : 'none'),
      deliveries: own.reduce((sum, { count }) => sum + count, 0),
      firstAt: own[0] ? new Date(own[0].at).toISOString() : null,
    };
  });
}
