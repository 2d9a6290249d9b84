import { decode, digest, endOf, prefixes, scanAll } from '../store/layout';
import type { FinalStatus, Run } from './run';
import type { Table } from '../store/table';
import type { Transaction } from '../store/transaction';

export type Period = 'hour' | 'day';

/** Counts by power of `BIN_GROWTH` in milliseconds, so that histograms add up and a percentile is within 5%. */
export type Histogram = Record<string, number>;

/** What one pipeline finished in one hour or day (UTC). */
export interface Bucket {
  start: string;
  pipeline: string;
  runs: Record<FinalStatus, number>;
  loaded: number;
  rejected: number;
  /** From a file's arrival to its load. Reruns are left out. */
  latency: Histogram;
  /** Absent where an earlier release wrote the bucket, as is the next. */
  removed?: number;
  /** Of a day: for each quarter of an hour in which deliveries loaded, the minute of the first, and how many. */
  deliveries?: [minute: number, count: number][];
}

export const PERIOD_MS: Record<Period, number> = { hour: 3_600_000, day: 86_400_000 };
const BIN_GROWTH = 1.1;

export function periodStart(period: Period, time: number): string {
  return new Date(time - (time % PERIOD_MS[period])).toISOString();
}

export interface Counted {
  run: Run;
  status: FinalStatus;
  /** Whether it loaded a delivery that is new to the table. */
  delivered: boolean;
}

function addDeliveries(bucket: Bucket, count: number, now: number): void {
  const deliveries = (bucket.deliveries = deliveriesOf(bucket));
  const minute = Math.floor((now - Date.parse(bucket.start)) / 60_000);
  const quarter = deliveries.find(([first]) => Math.floor(first / 15) === Math.floor(minute / 15));
  if (quarter) quarter[1] += count;
  else if (count > 0) deliveries.push([minute, count]);
}

/** Adds one pipeline's runs that have just ended to their hour and their day. */
export async function countRuns(
  transaction: Transaction,
  pipeline: string,
  counted: Counted[],
  now: number,
): Promise<void> {
  const count = async (period: Period): Promise<void> => {
    const start = periodStart(period, now);
    const key = `${prefixes.stats(period)}${start}!${digest(pipeline)}`;
    const bucket = (await transaction.get<Bucket>(key)) ?? {
      start,
      pipeline,
      runs: { succeeded: 0, skipped: 0, failed: 0, cancelled: 0 },
      loaded: 0,
      rejected: 0,
      latency: {},
    };
    if (period === 'day') addDeliveries(bucket, counted.filter(({ delivered }) => delivered).length, now);
    for (const { run, status } of counted) {
      bucket.runs[status] += 1;
      bucket.loaded += run.rows.loaded;
      bucket.rejected += run.rows.rejected;
      bucket.removed = (bucket.removed ?? 0) + run.rows.removed;
      if (status !== 'succeeded' || run.rerunOf || run.trigger === 'rerun') continue;
      const bin = Math.round(Math.log(Math.max(1, now - Date.parse(run.file.arrivedAt))) / Math.log(BIN_GROWTH));
      bucket.latency[bin] = (bucket.latency[bin] ?? 0) + 1;
    }
    transaction.set(key, bucket);
  };
  await Promise.all([count('hour'), count('day')]);
}

/** A day's `deliveries`. An earlier release kept no times, so its loads count at the start of their day. */
export function deliveriesOf({ deliveries, runs }: Bucket): [minute: number, count: number][] {
  return deliveries ?? (runs.succeeded > 0 ? [[0, runs.succeeded]] : []);
}

/** The buckets from the one that holds `since` on, oldest first. The cost does not depend on the number of runs. */
export async function readBuckets(table: Table, period: Period, since: number): Promise<Bucket[]> {
  const prefix = prefixes.stats(period);
  const buckets: Bucket[] = [];
  for await (const row of scanAll(table, prefix + periodStart(period, since), endOf(prefix))) buckets.push(decode(row));
  return buckets;
}

/** For each share (0 to 1), the latency in milliseconds that so many of the loads kept within; null if there were none. */
export function percentiles(histograms: Histogram[], shares: number[]): (number | null)[] {
  const counts: number[] = [];
  for (const histogram of histograms) {
    for (const bin in histogram) counts[Number(bin)] = (counts[Number(bin)] ?? 0) + (histogram[bin] ?? 0);
  }
  const total = counts.reduce((sum, count) => sum + count, 0);
  return shares.map((share) => {
    let wanted = share * total;
    const bin = counts.findIndex((count = 0) => count > 0 && (wanted -= count) <= 0);
    return bin < 0 ? null : Math.round(BIN_GROWTH ** bin);
  });
}
