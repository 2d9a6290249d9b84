import type { ClientContext } from '../context';
import { messageOf } from '../errors';
import { type Batch, ORCHESTRATION_VERSION, changeBatch, orchestrationOf } from '../runs/batch';

/** Longer than a step may take, with the longest timer on top. An orchestration that is silent for longer is lost. */
const SILENCE_MS = 45 * 60_000;

/** Starts a stored batch's orchestration. The batch is not lost if that fails. */
export async function startBatch({ scheduler, log }: ClientContext, batch: Batch): Promise<void> {
  const { id: batchId, generation, pipeline } = batch;
  try {
    await scheduler.start(orchestrationOf(batch), { batchId, generation });
  } catch (error) {
    log.warn('The orchestration did not start; the sweep will start it', {
      batchId,
      pipeline,
      error: messageOf(error),
    });
  }
}

/** Takes a batch away from its orchestration, whose steps then stop. The next one needs starting. */
export function nextGeneration(batch: Batch): void {
  Object.assign(batch, { generation: batch.generation + 1, version: ORCHESTRATION_VERSION });
  if (batch.parked) Object.assign(batch, { parked: undefined, waiting: undefined });
}

/**
 * Gives a batch a new orchestration, unless it got one since it was read. A new id is the one way to wake a batch
 * that cannot get lost: Durable refuses a start while the old one is ending, and may drop an event.
 */
export async function restartBatch(
  context: ClientContext,
  seen: Batch,
  change?: (batch: Batch) => void,
): Promise<void> {
  let restarted = false;
  const batch = await changeBatch(context.runs.table, seen.id, (draft) => {
    restarted = draft.generation === seen.generation && !draft.joinedTo;
    if (!restarted) return;
    change?.(draft);
    nextGeneration(draft);
  });
  if (batch && restarted) await startBatch(context, batch);
}

/** Makes sure that a batch which is not parked has an orchestration that moves. */
export async function keepGoing(context: ClientContext, batch: Batch): Promise<void> {
  if (batch.parked) return;
  // After a rollback, Durable leaves an orchestration of the newer version `Running`, and never runs it.
  if (batch.version > ORCHESTRATION_VERSION) return restartBatch(context, batch);
  const movedAt = await context.scheduler.movedAt(orchestrationOf(batch));
  if (movedAt === undefined) await startBatch(context, batch);
  else if (Date.now() - movedAt > SILENCE_MS) await restartBatch(context, batch);
}
