import type { ClientContext } from '../context';
import { type Fault, LakedropError, toFault } from '../errors';
import { pipelineOf } from '../intake/batch-size';
import { startBatch } from '../intake/batch-start';
import { addBatch, membersOf } from '../runs/batch';
import type { Run } from '../runs/run';
import { newRunId } from '../runs/run-id';
import { transact } from '../store/transaction';
import { type Step, type StepContext, runIdsOf, runOver } from './step';

/** Notes on the batch's runs how the statements went. Their loads stay `succeeded` either way. */
export async function recordAfterLoad(context: StepContext, fault?: Fault): Promise<void> {
  const error = fault ? { code: fault.code, message: fault.message } : null;
  const { changed } = await context.runs.setAfterLoad(await runIdsOf(context), 'pending', {
    status: error ? 'failed' : 'succeeded',
    error,
  });
  const fields = { runId: changed[0]?.run.id, runs: changed.length };
  if (changed.length === 0) return;
  if (error) context.log.error('afterLoad failed', { ...fields, code: error.code, error: error.message });
  else context.log.info('afterLoad succeeded', fields);
}

/** Runs the statements of today's pipeline file, so that a fixed one is what a second try gets. */
export const afterLoadStep: Step<'afterLoad'> = async (context) => {
  const runs = await context.runs.findMany(await runIdsOf(context));
  if (!runs.some(({ run }) => run.afterLoad?.status === 'pending')) return {};
  const { afterLoad = [] } = pipelineOf(context, context.batch);
  if (afterLoad.length > 0) await (await context.warehouse()).runAfterLoad(afterLoad, context.signal);
  await recordAfterLoad(context);
  return {};
};

/** Runs the `afterLoad` statements again, for this run and the others of its batch, and loads nothing. */
export async function retryAfterLoad(context: ClientContext, id: string): Promise<Run> {
  const { runs } = context;
  const { run, pipelineId } = await runs.get(id);
  if (!run.afterLoad || run.afterLoad.status === 'succeeded') {
    const message = `Run ${id} has no afterLoad that failed. To load its file again, rerun it.`;
    throw new LakedropError('nothing_to_retry', message);
  }
  const others = run.batch ? await membersOf(runs.table, run.batch.id) : [];
  const ids = others.includes(id) ? others : [id];
  await runs.setAfterLoad(ids, 'failed', { status: 'pending', error: null });
  // A batch that has nothing left to do but clean up, which is where pending statements are found.
  const fields = { id: newRunId(), pipelineId, pipeline: run.pipeline, ending: toFault(runOver()) };
  await startBatch(context, await transact(runs.table, async (transaction) => addBatch(transaction, fields, ids)));
  return (await runs.get(id)).run;
}
