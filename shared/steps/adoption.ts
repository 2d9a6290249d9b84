// Release 0.1 had one orchestration for each run. Those in flight replay as they were recorded, but the first step
// that each now calls hands its run over to the queue or to a batch of one, and tells the orchestration to stop.
import type { ClientContext } from '../context';
import { type Fault, toFault } from '../errors';
import { startBatch } from '../intake/batch-start';
import { wake } from '../intake/queue';
import { listAll } from '../lake/documents';
import { type Batch, addBatch, batchKey, findBatch } from '../runs/batch';
import { isFinal } from '../runs/run';
import { fileOf } from '../runs/stored-run';
import { transact } from '../store/transaction';
import { findPipeline } from '../intake/batch-size';
import { type ReleasedResult, readDocument, workFor } from './documents';
import { stopJob } from './job';
import type { RunInput, StepName } from './protocol';
import { type StepContext, advance, advanceRuns, runOver } from './step';
import { keepResult } from './transform';

/** Makes sure that the queue or a batch has a run. `fault` is what its old orchestration was ending it by. */
export async function adoptRun(context: ClientContext, runId: string, fault?: Fault): Promise<void> {
  const { runs } = context;
  let stored = await runs.find(runId);
  if (stored?.run.status === 'queued' && !fault) stored = await runs.update(runId, (draft) => delete draft.unqueued);
  if (!stored || (stored.run.batch && (await findBatch(runs.table, stored.run.batch.id)))) return;
  const { run, pipelineId, engine, job, ending = fault } = stored;
  if (run.status === 'queued' && !stored.unqueued) return void (await wake(context, pipelineId));
  // A cancelled run may still have a job to stop.
  if (isFinal(run.status) && (job?.ended ?? true)) return context.lake.staging.removeFolder(runId);

  const known = job && { ...job, runId: run.databricks?.attempt === job.attempt ? run.databricks.runId : undefined };
  const over = isFinal(run.status) || run.cancelRequested ? toFault(runOver()) : undefined;
  const fields = { id: runId, pipelineId, pipeline: run.pipeline, engine, job: known, ending: ending ?? over };
  const batch = await transact(runs.table, async (transaction) =>
    (await transaction.get<Batch>(batchKey(runId)))
      ? undefined
      : addBatch(transaction, { ...fields, adopted: true }, [runId]),
  );
  if (batch) await startBatch(context, batch);
}

/** Answers any step that an orchestration of release 0.1 calls. */
export async function runReleasedStep(context: ClientContext, name: StepName, input: RunInput): Promise<object> {
  try {
    await adoptRun(context, input.runId, input.fault?.code === 'run_over' ? undefined : input.fault);
    return name === 'cleanUp' ? { output: {} } : { fault: toFault(runOver()) };
  } catch (error) {
    return { fault: toFault(error) };
  }
}

/** Takes over the rows that the run had staged, or its pipeline's own job. Any other work is done again. */
export async function resumeAdopted(context: StepContext): Promise<void> {
  const { id, pipelineId, job } = context.batch;
  const [stored] = await advanceRuns(context, ({ run }) => void (run.batch = { id, size: 1 }));
  const staged = (await listAll(context.lake.staging, id)).find(({ path }) => path.startsWith(`${id}/result-`));
  if (stored && staged) {
    const released = await readDocument<ReleasedResult>(context, staged.path);
    const contents = {
      pipeline: { ...released.pipeline, id: pipelineId },
      deliveries: [{ runId: id, delivery: fileOf(stored.run) }],
    };
    const { restage } = await import('../engines');
    const restaged = await restage(await workFor(context, contents), released.transformed);
    await keepResult(context, { ...contents, transformed: [{ ...restaged, contentHash: released.contentHash }] });
  } else if (job && !findPipeline(context, context.batch)?.job) {
    // That release's job writes rows in a layout that is no longer loaded.
    await stopJob(context);
    await advance(context, (batch) => Object.assign(batch, { firstAttempt: job.attempt + 1, job: undefined }));
  }
}
