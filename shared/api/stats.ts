import type { FinalStatus } from '../runs/run';
import { type Bucket, PERIOD_MS, type Period, percentiles, periodStart, readBuckets } from '../runs/stats';
import type { Table } from '../store/table';
import type { StatsQuery } from './requests';
import type { Figures, Stats } from './responses';

const RANGES: Record<StatsQuery['range'], [Period, points: number]> = {
  '24h': ['hour', 24],
  '7d': ['day', 7],
  '30d': ['day', 30],
  '90d': ['day', 90],
};

function add(buckets: Bucket[]): Figures {
  const sum = (pick: (bucket: Bucket) => number): number => buckets.reduce((total, one) => total + pick(one), 0);
  const count = (status: FinalStatus): number => sum(({ runs }) => runs[status]);
  const latencies = buckets.map(({ latency }) => latency);
  const [p50 = null, p95 = null] = percentiles(latencies, [0.5, 0.95]);
  return {
    runs: {
      succeeded: count('succeeded'),
      skipped: count('skipped'),
      failed: count('failed'),
      cancelled: count('cancelled'),
    },
    loaded: sum(({ loaded }) => loaded),
    rejected: sum(({ rejected }) => rejected),
    removed: sum(({ removed = 0 }) => removed),
    latencyMs: { p50, p95 },
  };
}

function groupBy(buckets: Bucket[], key: 'start' | 'pipeline'): Map<string, Bucket[]> {
  const groups = new Map<string, Bucket[]>();
  for (const bucket of buckets) {
    const group = groups.get(bucket[key]) ?? [];
    group.push(bucket);
    groups.set(bucket[key], group);
  }
  return groups;
}

/** Figures over time, from the stored buckets. The last point is the hour or day that is still going. */
export async function readStats(table: Table, { range, pipeline }: StatsQuery, now = Date.now()): Promise<Stats> {
  const [period, length] = RANGES[range];
  const since = now - (length - 1) * PERIOD_MS[period];
  const starts = Array.from({ length }, (_, index) => periodStart(period, since + index * PERIOD_MS[period]));
  const buckets = (await readBuckets(table, period, since)).filter(
    (bucket) => (pipeline ?? bucket.pipeline) === bucket.pipeline && starts.includes(bucket.start),
  );
  const byStart = groupBy(buckets, 'start');
  return {
    range,
    period,
    totals: add(buckets),
    points: starts.map((start) => ({ start, ...add(byStart.get(start) ?? []) })),
    pipelines: [...groupBy(buckets, 'pipeline')].map(([name, own]) => {
      const runsAt = new Map(own.map(({ start, runs }) => [start, runs]));
      const series = (status: FinalStatus): number[] => starts.map((start) => runsAt.get(start)?.[status] ?? 0);
      return { name, totals: add(own), succeeded: series('succeeded'), failed: series('failed') };
    }),
  };
}
