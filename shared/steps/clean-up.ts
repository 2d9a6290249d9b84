import type { ClientContext } from '../context';
import type { Fault } from '../errors';
import { resumeLine } from '../intake/batch-line';
import { giveUpTurn, wake } from '../intake/queue';
import { type Batch, batchKey, lineKey, membersKey } from '../runs/batch';
import { isFinal } from '../runs/run';
import { prefixes } from '../store/layout';
import { transact } from '../store/transaction';
import { recordAfterLoad } from './after-load';
import { endRuns } from './ending';
import { stopJob } from './job';
import { readAgain } from './read-again';
import { type Step, type StepContext, advance, runIdsOf } from './step';

const LEFT_OVER: Fault = { code: 'interrupted', message: 'Its batch ended without it. Rerun it.', retryable: false };

/** What is kept of a batch until its orchestrations' histories expire. */
export type EndedBatch = Pick<Batch, 'id' | 'generation' | 'adopted'>;

async function removeBatch({ lake, runs, batch }: StepContext, keepMembers: boolean): Promise<void> {
  for (const id of [...(batch.joined ?? []), batch.id]) {
    await lake.staging.removeFolder(id);
    await transact(runs.table, async (transaction) => {
      const found = await transaction.get<Batch>(batchKey(id));
      if (!found) return;
      const { generation, adopted } = found;
      transaction.set(batchKey(id), null);
      transaction.set(prefixes.endedBatches + id, { id, generation, adopted } satisfies EndedBatch);
      if (found.size && !(keepMembers && id === batch.id)) transaction.set(membersKey(id), null);
    });
  }
}

/** Ends the runs that are left, lets the next batches go, and removes what the batch leaves behind. */
export const cleanUpStep: Step<'cleanUp'> = async (context, { fault, afterLoadFault }) => {
  if (fault && (await readAgain(context, fault))) return {};
  if (fault) await advance(context, (batch) => (batch.ending ??= fault));
  const ids = await runIdsOf(context);
  let runs = await context.runs.findMany(ids);
  const open = runs.filter(({ run }) => !isFinal(run.status));
  if (open.length > 0) {
    await endRuns(context, new Map(open.map(({ run }) => [run.id, context.batch.ending ?? LEFT_OVER])));
    runs = await context.runs.findMany(ids);
  }
  if (runs.some(({ run }) => run.afterLoad?.status === 'pending')) {
    if (!afterLoadFault) return { afterLoad: true };
    await recordAfterLoad(context, afterLoadFault);
  }

  const { pipelineId } = await advance(context, (batch, transaction) => {
    batch.loaded = true;
    transaction.set(lineKey(batch), null);
    return giveUpTurn(transaction, batch);
  });
  await resumeLine(context, pipelineId);
  await wake(context, pipelineId);
  await stopJob(context);
  // Trying afterLoad again puts right every run of the batch.
  await removeBatch(
    context,
    runs.some(({ run }) => run.afterLoad && run.afterLoad.status !== 'succeeded'),
  );
  return {};
};

/** Cleans up for an orchestration that has lost its batch. Its last step may have written to staging, or parked. */
export async function cleanUpDisowned(context: ClientContext, id: string, batch: Batch | undefined): Promise<object> {
  if (!batch) await context.lake.staging.removeFolder(id);
  else if (batch.parked) await resumeLine(context, batch.pipelineId);
  return {};
}
