import type { Engine, Mode } from '../pipeline/pipeline';

export const ACTIVE_STATUSES = ['queued', 'transforming', 'loading'] as const;
export const FINAL_STATUSES = ['succeeded', 'skipped', 'failed', 'cancelled'] as const;
export const STATUSES = [...ACTIVE_STATUSES, ...FINAL_STATUSES] as const;

export type Status = (typeof STATUSES)[number];
export type FinalStatus = (typeof FINAL_STATUSES)[number];
export type SkipReason = 'duplicate' | 'superseded' | 'empty';
export type Trigger = 'event' | 'sweep' | 'manual' | 'rerun';

/** `read = loaded + rejected + filtered` once a run has succeeded. */
export interface RowCounts {
  read: number;
  loaded: number;
  rejected: number;
  filtered: number;
  /** This and the next two say what the load did to the table. They stay 0 unless it commits. */
  inserted: number;
  updated: number;
  removed: number;
}

/** One pipeline's work on one delivery, as stored and as the API, the CLI and status events show it. */
export interface Run {
  id: string;
  pipeline: string;
  path: string;
  status: Status;
  /** Why a `skipped` run was skipped. */
  reason: SkipReason | null;
  /** Null until the run has chosen one. */
  engine: Engine | null;
  table: string | null;
  mode: Mode | null;
  /** `loaded` stays 0 unless the load commits. */
  rows: RowCounts;
  warnings: string[];
  error: { code: string; message: string } | null;
  /** What an unfinished run is held up by, such as a paused pool. */
  waiting: { code: string; message: string } | null;
  /** Since when `waiting` has been set without a break. */
  waitingSince: string | null;
  file: { version: string; size: number; arrivedAt: string };
  /** How many files a dataset has. Null for a single file. */
  parts: number | null;
  /** The deliveries with which this one shares a job and a commit. Null until it has left the queue. */
  batch: { id: string; size: number } | null;
  trigger: Trigger;
  /** The id of the backfill that made this run. */
  backfill: string | null;
  /** Who asked for the run, where that is known. */
  requestedBy: string | null;
  /** The run that this one repeats. */
  rerunOf: string | null;
  force: boolean;
  cancelRequested: boolean;
  cancelledBy: string | null;
  /** Who took this failed run off its pipeline's failures. */
  dismissedBy: string | null;
  /** The pipeline's `afterLoad` statements, which run once the run has succeeded. Null if there are none. */
  afterLoad: { status: 'pending' | 'succeeded' | 'failed'; error: { code: string; message: string } | null } | null;
  /** The latest Databricks attempt. Its run id is an int64, hence text. */
  databricks: { attempt: number; runId: string; url: string | null } | null;
  /** When each stage began, in ISO 8601. */
  times: { queued: string; transforming: string | null; loading: string | null; finished: string | null };
  /** The number of the run's latest status event, counted from 1. */
  sequence: number;
}

export function isFinal(status: Status): status is FinalStatus {
  return (FINAL_STATUSES as readonly Status[]).includes(status);
}
