import type { Context } from '../context';
import { type Fault, clip, messageOf } from '../errors';
import { type Run, isFinal } from '../runs/run';
import type { StoredRun } from '../runs/stored-run';
import type { LoadOutcome } from '../warehouse/single/warehouse';
import { stopJob } from './job';
import type { Step, StepContext } from './step';

/** How long a cancel request waits for Databricks. The orchestration stops the job too. */
const CANCEL_JOB_MS = 10_000;

type RunContext = Context & { stored: StoredRun };

/** Applies a change that may end the run, and logs the end. */
export async function conclude(
  { runs, log, stored }: RunContext,
  change: (stored: StoredRun) => void,
): Promise<StoredRun> {
  const updated = await runs.end(stored.pipelineId, [stored.run.id], change);
  const [result = stored] = updated.runs;
  const changed = updated.changed.length > 0;
  const { status, reason, rows, error } = result.run;
  if (changed && isFinal(status)) {
    if (error) log.error(`Run ${status}`, { code: error.code, error: error.message });
    else log.info(`Run ${status}`, { reason, ...rows });
  }
  return result;
}

export async function recordOutcome(context: RunContext, outcome: LoadOutcome): Promise<void> {
  await conclude(context, ({ run }) => {
    if (outcome.status === 'skipped') Object.assign(run, outcome);
    else {
      run.status = 'succeeded';
      run.rows.loaded = run.rows.read - run.rows.rejected - run.rows.filtered;
    }
  });
}

/** Ends a run that is known not to have loaded. */
function endUnloaded(run: Run, { code, message }: Pick<Fault, 'code' | 'message'>): void {
  if (run.cancelRequested) run.status = 'cancelled';
  else if (code === 'file_changed')
    Object.assign(run, { status: 'skipped', reason: 'superseded', warnings: [clip(message, 1200)] });
  else Object.assign(run, { status: 'failed', error: { code, message } });
}

/** Ends the run by a fault, unless it did commit: a lost reply must not make a load look failed or cancelled. */
async function endBy(context: StepContext, fault: Fault): Promise<void> {
  const {
    run,
    committingTo,
    ending = fault,
  } = await conclude(context, (stored) => {
    if (stored.committingTo) stored.ending ??= fault;
    else endUnloaded(stored.run, fault);
  });
  if (isFinal(run.status) || !committingTo) return;
  const outcome = await (await context.warehouse()).settle(run.id, committingTo, context.signal);
  if (outcome) await recordOutcome(context, outcome);
  else await conclude(context, (stored) => endUnloaded(stored.run, ending));
}

export const cleanUpStep: Step<'cleanUp'> = async (context, { runId, fault }) => {
  if (fault) await endBy(context, fault);
  await stopJob(fault ? { ...context, stored: await context.runs.get(runId) } : context);
  await context.lake.staging.removeFolder(runId);
  return {};
};

/**
 * Cancels a run and its job. A run whose commit has begun only gets the request: it ends as `succeeded` if the
 * commit went through, and as `cancelled` if not. A run that has ended is returned as it is.
 */
export async function cancelRun(base: Context, runId: string, by = base.caller): Promise<Run> {
  const context = { ...base, log: base.log.with({ runId }), stored: await base.runs.get(runId) };
  if (isFinal(context.stored.run.status)) return context.stored.run;
  const { run, job } = await conclude(context, (stored) => {
    stored.run.cancelRequested = true;
    stored.run.cancelledBy ??= by ?? null;
    if (!stored.committingTo) stored.run.status = 'cancelled';
  });
  if (run.databricks && !job?.ended) {
    try {
      await (await context.databricks()).cancel(run.databricks.runId, AbortSignal.timeout(CANCEL_JOB_MS));
    } catch (error) {
      context.log.warn('The job could not be cancelled yet', { error: messageOf(error) });
    }
  }
  return run;
}
