// An engine fails a bad delivery alone. What it cannot survive still stops the whole batch, so these look for the one
// delivery behind such a fault before the others are failed with it.
import type { Fault } from '../errors';
import { findPipeline } from '../intake/batch-size';
import { nextGeneration, startBatch } from '../intake/batch-start';
import { type Batch, addBatch, membersKey } from '../runs/batch';
import { idBeside } from '../runs/run-id';
import type { StoredRun } from '../runs/stored-run';
import { type PlanDocument, readDocument } from './documents';
import { endUnread } from './ending';
import { stopJob } from './job';
import { findChanged } from './source-files';
import { type StepContext, advance, isOver, runIdsOf } from './step';

/** Faults that name no cause, or that a smaller batch may escape. */
const WORTH_HALVING = ['interrupted', 'step_timeout', 'unexpected'];

function dropPlan(batch: Batch): void {
  batch.firstAttempt = (batch.job?.attempt ?? batch.firstAttempt) + 1;
  Object.assign(batch, { plan: undefined, job: undefined, waiting: undefined });
  nextGeneration(batch);
}

/** The runs whose files are no longer as they were. */
async function changedFiles(context: StepContext, going: StoredRun[]): Promise<Map<string, Fault>> {
  const { plan } = context.batch;
  if (plan) {
    const { pipeline, deliveries } = await readDocument<PlanDocument>(context, plan.path);
    return findChanged(
      context,
      pipeline,
      deliveries.map(({ runId }) => runId),
    );
  }
  const pipeline = findPipeline(context, context.batch);
  return pipeline
    ? findChanged(
        context,
        pipeline,
        going.map(({ run }) => run.id),
      )
    : new Map();
}

/** Gives the later half of the runs a batch of its own, right behind this one in the line. */
async function halve(context: StepContext, going: StoredRun[]): Promise<void> {
  const ids = going.map(({ run }) => run.id);
  const moved = ids.splice(Math.ceil(ids.length / 2));
  const { id, pipelineId, pipeline, engine } = context.batch;
  const fields = { id: idBeside(id, ids.length), pipelineId, pipeline, engine };
  let other: Batch | undefined;
  const batch = await advance(context, (draft, transaction) => {
    dropPlan(draft);
    transaction.set(membersKey(id), { runIds: ids });
    other = addBatch(transaction, fields, moved);
  });
  await context.runs.updateMany(moved, ({ run }) => void (run.batch = { id: fields.id, size: moved.length }));
  for (const half of [batch, other]) if (half) await startBatch(context, half);
}

/** Has a batch that `fault` stopped read again, without its changed files or in halves. False if the fault stands. */
export async function readAgain(context: StepContext, fault: Fault): Promise<boolean> {
  const { ending, results, plan } = context.batch;
  if (ending || results || plan?.fromOwnJob) return false;
  const going = (await context.runs.findMany(await runIdsOf(context))).filter((stored) => !isOver(stored));
  // Landing itself may be what failed.
  const changed = await changedFiles(context, going).catch(() => undefined);
  if (changed?.size) {
    await stopJob(context);
    const batch = await advance(context, dropPlan);
    await endUnread(context, changed).finally(() => startBatch(context, batch));
    return true;
  }
  // Each half of a Spark batch would cost a cluster.
  const isCheap = !plan?.needsJob && going.every(({ run }) => run.status === 'transforming');
  if (!isCheap || going.length < 2 || !WORTH_HALVING.includes(fault.code)) return false;
  await halve(context, going);
  return true;
}
