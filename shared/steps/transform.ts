import type { Transformed } from '../engines/engine';
import { refusal } from '../engines/refusal';
import { type Fault, toFault } from '../errors';
import { giveUpTurn, wake } from '../intake/queue';
import { digest } from '../store/layout';
import { type PlanDocument, type ResultDocument, readDocument, workFor, writeDocument } from './documents';
import { addWarnings, conclude, endUnloaded } from './ending';
import type { Next } from './protocol';
import { deliveryFault, findChanged } from './source-files';
import { type Step, type StepContext, advance, isOver } from './step';

/** What the batch needs next, going by its record. */
export async function nextFor(context: StepContext): Promise<Next> {
  const { results, plan, firstAttempt } = context.batch;
  if (results) return announceResult(context);
  if (!plan) return { next: 'cleanUp' };
  return plan.needsJob ? { next: 'job', attempt: firstAttempt } : { next: 'transform' };
}

/**
 * Gives each run its counts, ends those that have nothing to load, and lets the next batch read while this one commits.
 * From here on, what happens to a file no longer matters.
 */
export async function announceResult(context: StepContext, known?: ResultDocument): Promise<Next> {
  const { pipeline, transformed } = known ?? (await readDocument<ResultDocument>(context, context.batch.results?.[0]));
  const byRun = new Map(transformed.map((one) => [one.runId, one]));
  const runs = await conclude(context, [...byRun.keys()], (stored) => {
    const { run } = stored;
    const result = byRun.get(run.id);
    if (!result || run.status !== 'transforming') return;
    const { read, rejected, filtered, warnings, unusedFields } = result;
    Object.assign(run.rows, { read, rejected, filtered });
    addWarnings(run, warnings);
    stored.unusedFields = unusedFields;
    const refused = refusal(pipeline, result);
    if (refused) endUnloaded(run, toFault(refused));
    else if (read === 0 && pipeline.onEmpty === 'skip') Object.assign(run, { status: 'skipped', reason: 'empty' });
    else run.status = 'loading';
  });
  await wake(context, context.batch.pipelineId);
  // A batch that others have joined has their runs to load too.
  return { next: runs.every(isOver) && !context.batch.joined ? 'cleanUp' : 'load' };
}

/** Makes a result the batch's, unless a twin of this step was first. */
export async function keepResult(context: StepContext, result: ResultDocument): Promise<Next> {
  const path = await writeDocument(context, result);
  const { results } = await advance(context, (batch, transaction) => {
    if (batch.results) return undefined;
    batch.results = [path];
    batch.definition = digest(JSON.stringify(result.pipeline));
    batch.afterLoad = Boolean(result.pipeline.afterLoad?.length);
    batch.waiting = undefined;
    return giveUpTurn(transaction, batch);
  });
  return announceResult(context, results?.[0] === path ? result : undefined);
}

function unread({ runId, rows }: Transformed, failure: Fault): Transformed {
  return { runId, read: 0, rejected: 0, filtered: 0, rows: { ...rows, count: 0 }, warnings: [], failure };
}

/** Keeps what an engine made of the deliveries that are still as they were planned. */
export async function stageResult(context: StepContext, planned: PlanDocument, made: Transformed[]): Promise<Next> {
  const { pipeline, deliveries } = planned;
  const ids = context.batch.plan?.fromOwnJob ? [] : deliveries.map(({ runId }) => runId);
  const changed = await findChanged(context, pipeline, ids);
  const transformed = made.map((one) => {
    const fault = changed.get(one.runId);
    if (fault) return unread(one, fault);
    // The engine saw another version, though the planned one is back by now.
    if (one.failure?.code !== 'file_changed') return one;
    const path = deliveries.find(({ runId }) => runId === one.runId)?.delivery.path ?? '';
    return unread(one, deliveryFault(pipeline, path, one.failure));
  });
  return keepResult(context, { pipeline, deliveries, transformed });
}

export const transformStep: Step<'transform'> = async (context) => {
  const { plan, results } = context.batch;
  if (results || !plan || plan.needsJob) return nextFor(context);
  const planned = await readDocument<Required<PlanDocument>>(context, plan.path);
  (await context.warehouse()).warmUp?.();
  const { transformEmbedded } = await import('../engines');
  return stageResult(context, planned, await transformEmbedded(await workFor(context, planned), planned.plan));
};
