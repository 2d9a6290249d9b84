import type { Databricks } from '../databricks';
import { type Fault, LakedropError, toFault } from '../errors';
import { giveUpTurn, wake } from '../intake/queue';
import type { Batch } from '../runs/batch';
import { freeSlot, takeSlot } from '../runs/job-slots';
import { type PlanDocument, readDocument, workFor, writeDocument } from './documents';
import { endUnread } from './ending';
import type { Next } from './protocol';
import { findChanged } from './source-files';
import { type Step, type StepContext, advance, advanceRuns, noteWaiting, runOver } from './step';
import { nextFor, stageResult } from './transform';

/** A slot outlasts its job's deadline by this much, which leaves time to cancel the job. */
const SLOT_MARGIN_MS = 30 * 60_000;
const REPLACED: Fault = { code: 'job_replaced', message: 'A later attempt has begun.', retryable: true };

async function taskFor(context: StepContext, attempt: number): Promise<Parameters<Databricks['submit']>[0]['task']> {
  const planned = await readDocument<PlanDocument>(context, context.batch.plan?.path);
  const work = await workFor(context, planned);
  const { ownJobOutput, writeJobSpec } = await import('../engines');
  if (planned.plan) return { spec: await writeJobSpec(work, planned.plan, attempt) };
  const [own, [first]] = [planned.pipeline.job, planned.deliveries];
  if (!own || !first) throw new Error('A batch has neither a plan nor a job.');
  const input = context.lake.landing.locate(first.delivery.path.replace(/\/$/, ''));
  return { own, input, output: ownJobOutput(work, attempt) };
}

/** The token is the same for every call of one attempt, so Databricks answers a repeat with the job that it has. */
async function submit(context: StepContext, attempt: number): Promise<string> {
  const { id, pipeline } = context.batch;
  const job = { token: `${id}-${attempt}`, name: `lakedrop ${pipeline} ${id}`, task: await taskFor(context, attempt) };
  return (await context.databricks()).submit(job, context.signal);
}

/** Shows the batch's job on its runs. Stops the step if none of them is left. */
async function showJob(context: StepContext): Promise<void> {
  const { job, firstAttempt } = context.batch;
  if (!job?.runId) return;
  const databricks = { attempt: job.attempt - firstAttempt + 1, runId: job.runId, url: job.url ?? null };
  const going = await advanceRuns(context, ({ run }) => {
    if (run.status === 'transforming') Object.assign(run, { databricks, waiting: null });
  });
  if (going.length === 0) throw runOver();
}

export const submitJobStep: Step<'submitJob'> = async (context, input) => {
  const databricks = await context.databricks();
  const { maxJobs = 0, jobTimeoutMs: timeoutMs = 0 } = context.settings.databricks ?? {};
  const { id, job: known, firstAttempt, pipelineId } = context.batch;
  // A late twin, from a plan that has had its job.
  if (input.attempt < firstAttempt) throw runOver();
  const attempt = Math.max(input.attempt, known?.attempt ?? 0);

  if (known?.attempt !== attempt || !known.runId) {
    if (!(await takeSlot(context.runs, { runId: id, attempt }, maxJobs, timeoutMs + SLOT_MARGIN_MS))) {
      const message = `All ${maxJobs} Databricks job slots are in use. LAKEDROP_MAX_JOBS sets their number.`;
      await noteWaiting(context, { code: 'job_slot', message });
      return { job: null };
    }
    const submittedAt = new Date().toISOString();
    await advance(context, (batch, transaction) => {
      if (attempt < batch.firstAttempt || batch.ending) throw runOver();
      if ((batch.job?.attempt ?? 0) < attempt) batch.job = { attempt, submittedAt, ended: false };
      // Holding back the next batch would not make this one any larger.
      return batch.full && giveUpTurn(transaction, batch);
    });
    const runId = await submit(context, attempt);
    await advance(context, (batch) => {
      if (batch.job?.attempt === attempt) batch.job.runId = runId;
      batch.waiting = undefined;
    });
    context.log.info('Job submitted', { attempt, databricksRunId: runId });
    if (context.batch.ending) await databricks.cancel(runId, context.stopping);
  }
  await showJob(context);
  if (context.batch.full) await wake(context, pipelineId);
  return { job: { attempt, submittedAt: context.batch.job?.submittedAt ?? new Date().toISOString(), timeoutMs } };
};

export const pollJobStep: Step<'pollJob'> = async (context, { attempt }) => {
  const { id, job: known, waiting } = context.batch;
  if (known?.attempt !== attempt || !known.runId) return { ended: true, fault: REPLACED };
  const job = await (await context.databricks()).poll(known.runId, context.signal);
  const ended = job.state !== 'running';
  const fault =
    job.state === 'failed' ? toFault(new LakedropError(job.fault.code, job.fault.message, job.fault)) : undefined;
  const news = waiting || (job.url && !known.url);
  // A poll that brings no news costs no request for the batch's runs.
  if (news || ended) {
    const change = (batch: Batch): void => {
      if (batch.job?.attempt !== attempt) return;
      batch.job = { ...batch.job, url: batch.job.url ?? job.url ?? undefined, ended: batch.job.ended || ended };
      batch.waiting = undefined;
    };
    change(context.batch);
    if (news) await showJob(context);
    await advance(context, change);
  }
  if (fault?.retryable) await noteWaiting(context, fault);
  if (ended) await freeSlot(context.runs, { runId: id, attempt });
  return { ended, fault };
};

/** What a pipeline's own job wrote gets a plan like any file, which applies the pipeline's columns. */
async function planOutput(context: StepContext, planned: PlanDocument, attempt: number): Promise<Next> {
  const changed = await findChanged(
    context,
    planned.pipeline,
    planned.deliveries.map(({ runId }) => runId),
  );
  await endUnread(context, changed);
  if (changed.size > 0) return { next: 'cleanUp' };
  const plan = await (await import('../engines')).planOwnJobOutput(await workFor(context, planned), attempt);
  const path = await writeDocument(context, { ...planned, plan });
  await advance(context, (batch) => {
    if (batch.firstAttempt > attempt) return;
    batch.plan = { path, needsJob: plan.needsJob, fromOwnJob: true };
    Object.assign(batch, { firstAttempt: attempt + 1, job: undefined, waiting: undefined });
  });
  return nextFor(context);
}

export const collectJobStep: Step<'collectJob'> = async (context, { attempt }) => {
  const { plan, results, firstAttempt } = context.batch;
  if (results || attempt < firstAttempt) return nextFor(context);
  const planned = await readDocument<PlanDocument>(context, plan?.path);
  if (!planned.plan) return planOutput(context, planned, attempt);
  const { readJobResult } = await import('../engines');
  return stageResult(context, planned, await readJobResult(await workFor(context, planned), planned.plan, attempt));
};

/** Cancels the batch's job if it may still be going, and frees its slot. */
export async function stopJob(context: StepContext): Promise<void> {
  const { id, job } = context.batch;
  if (!job) return;
  try {
    if (!job.ended) {
      // A submit whose reply was lost left no id. Repeating it with the same token is the way to learn it.
      const runId = job.runId ?? (await submit(context, job.attempt));
      await (await context.databricks()).cancel(runId, context.signal);
    }
  } catch (error) {
    const { retryable, code, message } = toFault(error);
    if (retryable) throw error;
    context.log.info('There is no job to stop', { code, error: message });
  }
  await freeSlot(context.runs, { runId: id, attempt: job.attempt });
}
