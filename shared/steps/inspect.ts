import { LakedropError } from '../errors';
import { chooseDeliveries, findPipeline, pipelineOf } from '../intake/batch-size';
import { readQueue } from '../intake/queue';
import { formatTableName } from '../pipeline/names';
import type { Engine, Pipeline } from '../pipeline/pipeline';
import { type Batch, membersKey } from '../runs/batch';
import { prefixes, removeRows } from '../store/layout';
import { resumeAdopted } from './adoption';
import { type PlanDocument, workFor, writeDocument } from './documents';
import { endUnread } from './ending';
import type { Next } from './protocol';
import { openDeliveries } from './source-files';
import { type Step, type StepContext, advance, advanceRuns, runIdsOf } from './step';
import { announceResult, nextFor } from './transform';

/** Takes the oldest deliveries of the queue by one conditional write, or says how long to wait for more. */
async function seal(context: StepContext): Promise<Next | undefined> {
  const { id, pipelineId } = context.batch;
  const pipeline = findPipeline(context, context.batch);
  const read = (count: number): ReturnType<typeof readQueue> => readQueue(context, pipelineId, count);
  const { entries, size, limit, full } = await chooseDeliveries(context, pipeline, read);
  const [first] = entries;
  const runIds = entries.map(({ runId }) => runId);
  const due = Date.parse(first?.at ?? '') + (pipeline?.batch?.waitMs ?? 0);
  if (pipeline?.batch?.waitMs && !full && due > Date.now()) {
    const message = `The batch waits for more deliveries until ${new Date(due).toISOString()}, as batch.wait asks.`;
    const waiting = { code: 'batch_wait', message };
    await advance(context, (batch) => batch.size ?? (batch.waiting = waiting));
    await context.runs.updateMany(runIds, ({ run }) => void (run.status === 'queued' && (run.waiting = waiting)));
    return { next: 'wait', waitMs: due - Date.now() };
  }
  await advance(context, (batch, transaction) => {
    if (batch.size) return;
    Object.assign(batch, { size, limit, full, engine: first?.engine, waiting: undefined } satisfies Partial<Batch>);
    transaction.set(membersKey(id), { runIds });
  });
  return undefined;
}

function chooseEngine({ batch, settings }: StepContext, pipeline: Pipeline, runs: number): Engine | 'auto' {
  if (!pipeline.job) return batch.engine ?? pipeline.engine ?? settings.engine;
  if (runs > 1) throw new LakedropError('bad_pipeline', 'The pipeline gained a job while this run waited. Rerun it.');
  if (batch.engine !== 'embedded') return 'spark';
  throw new LakedropError(
    'bad_pipeline',
    `${pipeline.name} has a job of its own, which runs only on Databricks. Leave the engine unset.`,
  );
}

/** Moves the runs out of the queue and plans those that can be read. Leaves the batch without a plan if none can. */
async function plan(context: StepContext): Promise<void> {
  const { id, pipelineId } = context.batch;
  const runIds = await runIdsOf(context);
  if (runIds.length === 0) return;
  const pipeline = pipelineOf(context, context.batch);
  const engine = chooseEngine(context, pipeline, runIds.length);
  const table = formatTableName(pipeline.table);
  const going = await advanceRuns(context, (stored) => {
    const { run } = stored;
    if (run.status === 'queued') run.status = 'transforming';
    if (run.status !== 'transforming') return;
    Object.assign(run, { engine: engine === 'auto' ? run.engine : engine, table, mode: pipeline.mode });
    run.batch = { id, size: runIds.length };
    stored.partitioned = pipeline.partition?.length ? true : undefined;
  });
  // A release without a queue, after a rollback, ends runs and leaves their entries.
  const over = runIds.length > going.length ? runIds.filter((runId) => !going.some(({ run }) => run.id === runId)) : [];
  await removeRows(
    context.runs.table,
    over.map((runId) => prefixes.queue(pipelineId) + runId),
  );

  const { deliveries, faults } = await openDeliveries(context, pipeline, going);
  await endUnread(context, faults);
  if (deliveries.length === 0) return;
  const document: PlanDocument = { pipeline, deliveries };
  if (!pipeline.job) {
    const { planBatch } = await import('../engines');
    const planned = (document.plan = await planBatch(await workFor(context, document), engine));
    if (engine === 'auto') await advanceRuns(context, ({ run }) => void (run.engine = planned.engine));
  }
  const path = await writeDocument(context, document);
  await advance(context, (batch) => {
    if (batch.plan || batch.results) return;
    batch.plan = { path, needsJob: document.plan?.needsJob ?? true };
    batch.waiting = undefined;
  });
}

/** Begins a batch, or finds out how far an earlier orchestration got with it. */
export const inspectStep: Step<'inspect'> = async (context) => {
  if (context.batch.ending) return { next: 'cleanUp' };
  const wait = context.batch.size ? undefined : await seal(context);
  if (wait) return wait;
  if (context.batch.results) return announceResult(context);
  if (context.batch.adopted && !context.batch.plan) await resumeAdopted(context);
  if (!context.batch.plan && !context.batch.results) await plan(context);
  return nextFor(context);
};
