import type { ClientContext, Context } from '../context';
import { type Fault, clip, messageOf, toFault } from '../errors';
import { restartBatch } from '../intake/batch-start';
import { findBatch, membersOf } from '../runs/batch';
import { type Run, isFinal } from '../runs/run';
import type { StoredRun } from '../runs/stored-run';
import type { LoadOutcome } from '../warehouse/warehouse';
import { type StepContext, isOver, runOver } from './step';

const MAX_WARNINGS = 10;
/** How long a cancel request waits for Databricks. The orchestration stops the job too. */
const CANCEL_JOB_MS = 10_000;

type Faults = Map<string, Pick<Fault, 'code' | 'message'>>;

export function addWarnings(run: Run, warnings: string[]): void {
  const added = [...new Set(warnings.map((warning) => clip(warning, 400)))].filter(
    (one) => !run.warnings.includes(one),
  );
  run.warnings.push(...added.slice(0, MAX_WARNINGS));
  if (added.length > MAX_WARNINGS) run.warnings.push(`${added.length - MAX_WARNINGS} more warnings are not shown.`);
}

/** Applies a change that may end runs of one pipeline, logs each end, and returns the runs. */
export async function conclude(
  { runs, log, batch }: Context & { batch: { pipelineId: string } },
  ids: string[],
  change: (stored: StoredRun) => void,
): Promise<StoredRun[]> {
  if (ids.length === 0) return [];
  const updated = await runs.end(batch.pipelineId, ids, change);
  for (const { run } of updated.changed) {
    const { id: runId, pipeline, path, status, reason, rows, error } = run;
    if (!isFinal(status)) continue;
    if (error) log.error(`Run ${status}`, { runId, pipeline, path, code: error.code, error: error.message });
    else log.info(`Run ${status}`, { runId, pipeline, path, reason, ...rows });
  }
  return updated.runs;
}

/** Ends the runs that the warehouse has loaded or skipped. */
export async function recordOutcomes(context: StepContext, outcomes: Map<string, LoadOutcome>): Promise<void> {
  await conclude(context, [...outcomes.keys()], ({ run }) => {
    const outcome = outcomes.get(run.id);
    if (!outcome || outcome.status === 'failed') return;
    addWarnings(run, outcome.warnings ?? []);
    if (outcome.status === 'skipped') return void Object.assign(run, { status: 'skipped', reason: outcome.reason });
    const { inserted, updated, removed } = outcome;
    const { read, rejected, filtered } = run.rows;
    run.status = 'succeeded';
    run.rows = { ...run.rows, loaded: read - rejected - filtered, inserted, updated, removed };
    if (context.batch.afterLoad) run.afterLoad = { status: 'pending', error: null };
  });
}

/** Ends a run that is known not to have loaded. */
export function endUnloaded(run: Run, { code, message }: Pick<Fault, 'code' | 'message'>): void {
  if (run.cancelRequested) run.status = 'cancelled';
  else if (code === 'file_changed' && run.status !== 'loading') {
    Object.assign(run, { status: 'skipped', reason: 'superseded' });
    run.warnings.push(clip(message, 1200));
  } else Object.assign(run, { status: 'failed', error: { code, message } });
}

/** Ends runs whose files cannot be read, but none whose rows a twin of the step has staged meanwhile. */
export async function endUnread(context: StepContext, faults: Faults): Promise<void> {
  await conclude(context, [...faults.keys()], ({ run }) => {
    const fault = faults.get(run.id);
    if (fault && run.status !== 'loading') endUnloaded(run, fault);
  });
}

/** Ends each run by its fault, unless it did commit: a lost reply must not make a load look failed or cancelled. */
export async function endRuns(context: StepContext, faults: Faults): Promise<void> {
  const runs = await conclude(context, [...faults.keys()], (stored) => {
    const { code, message } = faults.get(stored.run.id) ?? runOver();
    if (stored.committingTo) stored.ending ??= { code, message: clip(message, 4000), retryable: false };
    else endUnloaded(stored.run, { code, message: clip(message, 4000) });
  });
  const unsure = runs.filter(({ run }) => !isFinal(run.status));
  const table = unsure[0]?.committingTo;
  if (!table) return;
  const ids = unsure.map(({ run }) => run.id);
  await recordOutcomes(context, await (await context.warehouse()).settleBatch(ids, table, context.signal));
  await conclude(context, ids, ({ run, ending = runOver() }) => endUnloaded(run, ending));
}

/** Stops a batch that has no run left to load. Its orchestration may be asleep, and others wait behind it. */
async function stopIfEmpty(context: ClientContext, batchId: string): Promise<void> {
  const { runs } = context;
  const batch = await findBatch(runs.table, batchId);
  if (!batch) return;
  const ids = await membersOf(runs.table, batchId);
  // Cancelling a large batch run by run must not read all of it each time.
  for (const sample of [[...ids.slice(0, 1), ...ids.slice(-1)], ids])
    if (!(await runs.findMany(sample)).every(isOver)) return;
  await restartBatch(context, batch, (draft) => {
    // Unless other runs have joined it just now.
    if (draft.results?.length === batch.results?.length) draft.ending ??= toFault(runOver());
  });
  if (!batch.job?.runId || batch.job.ended) return;
  await (await context.databricks()).cancel(batch.job.runId, AbortSignal.timeout(CANCEL_JOB_MS));
}

/**
 * Cancels a run. Its job goes on for the other runs of its batch, if there are any. A run whose commit has begun
 * only gets the request: it ends as `succeeded` if the commit went through, and as `cancelled` if not. A run that has
 * ended is returned as it is.
 */
export async function cancelRun(context: ClientContext, runId: string, by = context.caller): Promise<Run> {
  const before = await context.runs.get(runId);
  if (isFinal(before.run.status)) return before.run;
  const [{ run } = before] = await conclude({ ...context, batch: before }, [runId], (stored) => {
    stored.run.cancelRequested = true;
    stored.run.cancelledBy ??= by ?? null;
    if (!stored.committingTo) stored.run.status = 'cancelled';
  });
  try {
    if (run.batch) await stopIfEmpty(context, run.batch.id);
  } catch (error) {
    context.log.warn("The run's batch could not be stopped yet", { runId, error: messageOf(error) });
  }
  return run;
}
