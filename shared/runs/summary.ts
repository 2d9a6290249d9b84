import { decode, digest, prefixes, scanAll } from '../store/layout';
import type { Table } from '../store/table';
import type { Transaction } from '../store/transaction';
import { type Alert, postAlerts } from './alerts';
import { type FinalStatus, type Run, isFinal } from './run';
import { type Counted, countRuns } from './stats';
import { type Usual, checkFields, checkRowCount } from './usual';

/** How a pipeline is doing, kept current as its runs end. */
export interface Summary {
  pipeline: string;
  /** When the pipeline was first seen. */
  since: string;
  lastRun: { id: string; status: FinalStatus; at: string } | null;
  /** `warnings` counts them. */
  lastLoad: { id: string; path: string; at: string; warnings?: number } | null;
  /** What lateness counts from. Loading an old delivery again does not move it. */
  deliveredAt: string | null;
  /** Failed runs that no later run has fixed, newest first: the latest `MAX_FAILURES`. Only its own delivery fixes a `lost` one. */
  failures: { id: string; at: string; pathDigest: string; arrivedAt: string; lost?: true }[];
  /** Whether a late event has gone out since the last delivery, and how many have in all. */
  late: { announced: boolean; count: number };
  /** The run that the last sweep found stuck for longest, and how many were. */
  stuck: { id: string; since: string; count: number } | null;
  /** A run whose `afterLoad` failed. The statements are the pipeline's, so any later success clears it. */
  afterLoadFailed: string | null;
  usual: Usual;
}

/** A run that has just been given its final status. */
export interface Ended {
  run: Run;
  /** The delivery's fields that no column takes. */
  unusedFields?: string[];
  /** Whether its `overwrite` replaces only a partition. */
  partitioned?: boolean;
}

export const MAX_FAILURES = 100;
/** The most rows that `recordEnded` writes for one pipeline: its summary, two of statistics, and its alerts. */
export const ROWS_PER_PIPELINE = 4;

function summaryKey(pipeline: string): string {
  return prefixes.summaries + digest(pipeline);
}

/** Fills in the fields that a summary lacks if an earlier release wrote it. */
function complete(stored: Pick<Summary, 'pipeline' | 'since'> & Partial<Summary>): Summary {
  return {
    lastRun: null,
    lastLoad: null,
    deliveredAt: stored.lastLoad?.at ?? null,
    failures: [],
    late: { announced: false, count: 0 },
    stuck: null,
    afterLoadFailed: null,
    usual: { rows: [], unusedFields: null },
    ...stored,
  };
}

/** Applies `change` to a pipeline's summary, which is made if there is none, and posts the alerts that it adds. */
export async function changeSummary<T>(
  transaction: Transaction,
  pipeline: string,
  now: number,
  change: (summary: Summary, alerts: Alert[]) => T,
): Promise<T> {
  const stored = await transaction.get<Summary>(summaryKey(pipeline));
  const summary = complete(stored ?? { pipeline, since: new Date(now).toISOString() });
  const before = stored && JSON.stringify(summary);
  const alerts: Alert[] = [];
  const result = change(summary, alerts);
  if (JSON.stringify(summary) !== before) transaction.set(summaryKey(pipeline), summary);
  postAlerts(transaction, pipeline, alerts, now);
  return result;
}

export function alertAbout({ id, path, rows }: Run, alert: Omit<Alert, 'count' | 'run'>): Alert {
  return { ...alert, run: { id, path, read: rows.read, rejected: rows.rejected }, count: 1 };
}

function trackFailures(summary: Summary, alerts: Alert[], { run, partitioned }: Ended, at: string): void {
  const { id, status, error, file } = run;
  if (status === 'cancelled') return;
  const pathDigest = digest(run.path);
  const replacedTable = status === 'succeeded' && run.mode === 'overwrite' && !partitioned;
  const open = summary.failures.filter((failure) =>
    failure.lost
      ? failure.pathDigest !== pathDigest || failure.arrivedAt !== file.arrivedAt
      : failure.arrivedAt > file.arrivedAt || !(failure.pathDigest === pathDigest || replacedTable),
  );
  if (status === 'failed') {
    // The next version at that path has other rows than the one that was replaced unread.
    const lost = error?.code === 'file_replaced' || undefined;
    open.unshift({ id, at, pathDigest, arrivedAt: file.arrivedAt, lost });
    alerts.push(alertAbout(run, { kind: 'failed', code: error?.code, detail: error?.message }));
  } else if (open.length === 0 && summary.failures.length > 0) {
    alerts.push(alertAbout(run, { kind: 'recovered', from: 'failed' }));
  }
  summary.failures = open.slice(0, MAX_FAILURES);
}

/** Returns whether the load brought a delivery that is new to the table. */
function trackLoad(summary: Summary, alerts: Alert[], { run, unusedFields = [] }: Ended, at: string): boolean {
  const repeat = run.trigger === 'rerun' || run.rerunOf !== null;
  // A rerun is as fresh as its file: that of this morning's failed delivery counts, that of last week's does not.
  const deliveredAt = repeat ? run.file.arrivedAt : at;
  const fresh = !repeat || deliveredAt > (summary.deliveredAt ?? '');
  if (fresh) summary.deliveredAt = deliveredAt;
  // Whether a rerun ends the lateness depends on the pipeline's file, so the sweep decides that.
  if (!repeat && summary.late.announced) {
    summary.late.announced = false;
    alerts.push(alertAbout(run, { kind: 'recovered', from: 'late' }));
  }
  const found = [fresh && checkRowCount(summary.usual, run.rows.read), checkFields(summary.usual, unusedFields)];
  run.warnings = [...new Set([...run.warnings, ...found.filter((warning) => typeof warning === 'string')])];
  summary.lastLoad = { id: run.id, path: run.path, at, warnings: run.warnings.length };
  return fresh;
}

function byPipeline<T>(items: T[], runOf: (item: T) => Run): [pipeline: string, items: T[]][] {
  const names = new Set(items.map((item) => runOf(item).pipeline));
  return [...names].map((name) => [name, items.filter((item) => runOf(item).pipeline === name)]);
}

/**
 * Notes runs that have just ended in their pipelines' summaries and statistics, and posts their alerts. The cost in
 * rows does not grow with their number. It may add warnings to the runs, so call it before they are stored.
 */
export async function recordEnded(transaction: Transaction, ended: Ended[], now: number): Promise<void> {
  const at = new Date(now).toISOString();
  for (const [pipeline, own] of byPipeline(ended, ({ run }) => run)) {
    const counted = await changeSummary(transaction, pipeline, now, (summary, alerts) =>
      own.flatMap((one): Counted[] => {
        const { run } = one;
        const { id, status } = run;
        if (!isFinal(status)) return [];
        summary.lastRun = { id, status, at };
        trackFailures(summary, alerts, one, at);
        return [{ run, status, delivered: status === 'succeeded' && trackLoad(summary, alerts, one, at) }];
      }),
    );
    await countRuns(transaction, pipeline, counted, now);
  }
}

/** Notes runs whose `afterLoad` has just failed or succeeded. */
export async function summariseAfterLoad(transaction: Transaction, runs: Run[], now = Date.now()): Promise<void> {
  for (const [pipeline, own] of byPipeline(runs, (run) => run)) {
    await changeSummary(transaction, pipeline, now, (summary, alerts) => {
      for (const run of own) {
        const { status, error } = run.afterLoad ?? {};
        if (status === 'failed') {
          summary.afterLoadFailed = run.id;
          alerts.push(alertAbout(run, { kind: 'afterLoad', code: error?.code, detail: error?.message }));
        } else if (status === 'succeeded' && summary.afterLoadFailed) {
          summary.afterLoadFailed = null;
          alerts.push(alertAbout(run, { kind: 'recovered', from: 'afterLoad' }));
        }
      }
    });
  }
}

/** Takes a dismissed or expired run off its pipeline's failures. */
export function forgetFailure(transaction: Transaction, run: Run): Promise<void> {
  return changeSummary(transaction, run.pipeline, Date.now(), (summary) => {
    summary.failures = summary.failures.filter(({ id }) => id !== run.id);
  });
}

export async function readSummary(table: Table, pipeline: string): Promise<Summary | undefined> {
  const row = await table.get(summaryKey(pipeline));
  return row && complete(decode<Summary>(row));
}

export async function readSummaries(table: Table): Promise<Map<string, Summary>> {
  const summaries = new Map<string, Summary>();
  for await (const row of scanAll(table, prefixes.summaries)) {
    const summary = complete(decode<Summary>(row));
    summaries.set(summary.pipeline, summary);
  }
  return summaries;
}
