import type { Fault } from '../errors';
import type { FileInfo } from '../lake/lake';
import type { Engine, TableName } from '../pipeline/pipeline';
import type { Run, Trigger } from './run';
import { newRunId } from './run-id';

/** A run, with what its steps need to know of each other and users need not see. */
export interface StoredRun {
  run: Run;
  pipelineId: string;
  /** Whether the load replaces the rows that this delivery loaded before. */
  rerun: boolean;
  /** Overrides the pipeline's engine. */
  engine?: Engine;
  /** The latest Databricks attempt, noted before it is submitted. */
  job?: { attempt: number; submittedAt: string; ended: boolean };
  /** Set before a commit begins. From then on only the warehouse can say whether the run loaded. */
  committingTo?: TableName;
  /** The fault that ends the run, kept while the warehouse is asked. */
  ending?: Fault;
}

export interface RunRequest {
  /** The pipeline's name. */
  pipeline: string;
  /** Default: the name. */
  pipelineId?: string;
  file: FileInfo;
  /** How many files a dataset has. */
  parts?: number;
  trigger: Trigger;
  engine?: Engine;
  rerunOf?: string;
  /** Replace the rows that this delivery loaded before. Default: whether there is a `rerunOf`. */
  rerun?: boolean;
  force?: boolean;
  backfill?: string;
  requestedBy?: string;
}

export function newRun(request: RunRequest, now = Date.now()): StoredRun {
  const { path, version, size, arrivedAt } = request.file;
  return {
    pipelineId: request.pipelineId ?? request.pipeline,
    rerun: request.rerun ?? request.rerunOf !== undefined,
    engine: request.engine,
    run: {
      id: newRunId(now),
      pipeline: request.pipeline,
      path,
      status: 'queued',
      reason: null,
      engine: null,
      table: null,
      mode: null,
      rows: { read: 0, loaded: 0, rejected: 0, filtered: 0, inserted: 0, updated: 0, removed: 0 },
      warnings: [],
      error: null,
      waiting: null,
      file: { version, size, arrivedAt },
      parts: request.parts ?? null,
      batch: null,
      trigger: request.trigger,
      backfill: request.backfill ?? null,
      requestedBy: request.requestedBy ?? null,
      rerunOf: request.rerunOf ?? null,
      force: request.force ?? false,
      cancelRequested: false,
      cancelledBy: null,
      afterLoad: null,
      databricks: null,
      times: { queued: new Date(now).toISOString(), transforming: null, loading: null, finished: null },
      sequence: 0,
    },
  };
}

/** Fills in the fields that a record lacks if an earlier release wrote it. */
export function upgradeRun(stored: StoredRun): StoredRun {
  if (stored.pipelineId !== undefined) return stored;
  const { run } = stored;
  const added = { parts: null, batch: null, backfill: null, requestedBy: null, cancelledBy: null, afterLoad: null };
  // That release did not count what a merge updated or what a load removed.
  const rows = { ...run.rows, inserted: run.rows.loaded, updated: 0, removed: 0 };
  return { ...stored, pipelineId: run.pipeline, rerun: run.rerunOf !== null, run: { ...run, ...added, rows } };
}

export function fileOf(run: Run): FileInfo {
  return { path: run.path, ...run.file };
}
