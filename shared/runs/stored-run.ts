import type { Fault } from '../errors';
import type { FileInfo } from '../lake/lake';
import type { Engine, TableName } from '../pipeline/pipeline';
import { digest } from '../store/layout';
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
  /** The latest Databricks attempt of a run that release 0.1 began. Now the batch has it. */
  job?: { attempt: number; submittedAt: string; ended: boolean };
  /** Set before a commit begins. From then on only the warehouse can say whether the run loaded. */
  committingTo?: TableName;
  /** The fault that ends the run, kept while the warehouse is asked. */
  ending?: Fault;
  /** The delivery's fields that no column takes, kept until the run ends. */
  unusedFields?: string[];
  /** Its `overwrite` replaces only a partition. */
  partitioned?: boolean;
  /** Made by release 0.1, which had no queue, and not yet taken over by one. */
  unqueued?: boolean;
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
  warnings?: string[];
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
      warnings: request.warnings ?? [],
      error: null,
      waiting: null,
      waitingSince: null,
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
      dismissedBy: null,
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
  const added = { parts: null, batch: null, backfill: null, afterLoad: null };
  const people = { requestedBy: null, cancelledBy: null, dismissedBy: null };
  const waitingSince = run.waiting && (run.times.loading ?? run.times.transforming ?? run.times.queued);
  // That release did not count what a merge updated or what a load removed.
  const rows = { ...run.rows, inserted: run.rows.loaded, updated: 0, removed: 0 };
  return {
    ...stored,
    pipelineId: run.pipeline,
    rerun: run.rerunOf !== null,
    unqueued: true,
    run: { ...run, ...added, ...people, waitingSince, rows },
  };
}

/** What a pipeline's queue holds of a run while it is `queued`: enough to make up a batch. */
export interface QueueEntry extends Pick<StoredRun, 'pipelineId' | 'engine'> {
  runId: string;
  pipeline: string;
  files: number;
  bytes: number;
  /** The same for runs of one delivery. */
  delivery: string;
  at: string;
}

export function queueEntryOf({ run, pipelineId, engine }: StoredRun): QueueEntry {
  const { id: runId, pipeline, parts, path, file, times } = run;
  const size = { files: Math.max(1, parts ?? 1), bytes: file.size };
  return { runId, pipeline, pipelineId, engine, ...size, delivery: digest(path, file.version), at: times.queued };
}

export function fileOf(run: Run): FileInfo {
  return { path: run.path, ...run.file };
}
