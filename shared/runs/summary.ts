import type { Pipeline } from '../pipeline/pipeline';
import { decode, digest, prefixes, scanAll } from '../store/layout';
import type { FinalStatus, Run } from './run';
import type { Table } from '../store/table';
import type { Transaction } from '../store/transaction';

/** How a pipeline is doing, kept current as its runs end. */
export interface Summary {
  pipeline: string;
  /** When the pipeline was first seen. */
  since: string;
  lastRun: { id: string; status: FinalStatus; at: string } | null;
  lastLoad: { id: string; path: string; at: string } | null;
  /** Failed runs that no later run has put right, newest first: the latest `MAX_FAILURES`. */
  failures: { id: string; at: string; pathDigest: string; arrivedAt: string }[];
  /** Whether a late event has gone out since the last load, and how many have in all. */
  late: { announced: boolean; count: number };
}

export const MAX_FAILURES = 100;

export function summaryKey(pipeline: string): string {
  return prefixes.summaries + digest(pipeline);
}

export function newSummary(pipeline: string, now: number): Summary {
  const since = new Date(now).toISOString();
  return { pipeline, since, lastRun: null, lastLoad: null, failures: [], late: { announced: false, count: 0 } };
}

/** Notes a run that has just ended. */
export async function summariseRun(
  transaction: Transaction,
  run: Run,
  status: FinalStatus,
  now: number,
): Promise<void> {
  const key = summaryKey(run.pipeline);
  const summary = (await transaction.get<Summary>(key)) ?? newSummary(run.pipeline, now);
  const [id, at, pathDigest, { arrivedAt }] = [run.id, new Date(now).toISOString(), digest(run.path), run.file];
  summary.lastRun = { id, status, at };
  if (status !== 'cancelled') {
    const replacedTable = status === 'succeeded' && run.mode === 'overwrite';
    summary.failures = summary.failures.filter(
      (failure) => failure.arrivedAt > arrivedAt || !(failure.pathDigest === pathDigest || replacedTable),
    );
  }
  if (status === 'failed')
    summary.failures = [{ id, at, pathDigest, arrivedAt }, ...summary.failures].slice(0, MAX_FAILURES);
  if (status === 'succeeded') {
    summary.lastLoad = { id, path: run.path, at };
    summary.late.announced = false;
  }
  transaction.set(key, summary);
}

/** Takes an expired run off its pipeline's failures. */
export async function forgetFailure(transaction: Transaction, run: Run): Promise<void> {
  const key = summaryKey(run.pipeline);
  const summary = await transaction.get<Summary>(key);
  if (summary) transaction.set(key, { ...summary, failures: summary.failures.filter(({ id }) => id !== run.id) });
}

export async function readSummaries(table: Table): Promise<Map<string, Summary>> {
  const summaries = new Map<string, Summary>();
  for await (const row of scanAll(table, prefixes.summaries)) {
    const summary = decode<Summary>(row);
    summaries.set(summary.pipeline, summary);
  }
  return summaries;
}

/** When the pipeline turns late unless a file loads first. Undefined without `expectEvery`. */
export function dueAt(pipeline: Pipeline, summary: Summary | undefined): number | undefined {
  if (!pipeline.expectEveryMs || !summary) return undefined;
  return Date.parse(summary.lastLoad?.at ?? summary.since) + pipeline.expectEveryMs;
}
