import type { ClientContext, Context } from '../context';
import { type Batch, addBatch, findBatch } from '../runs/batch';
import { idAfter } from '../runs/run-id';
import { type QueueEntry, type RunRequest, newRun } from '../runs/stored-run';
import { decode, digest, endOf, prefixes } from '../store/layout';
import { type Transaction, transact } from '../store/transaction';
import { resumeLine } from './batch-line';
import { chooseDeliveries, findPipeline } from './batch-size';
import { keepGoing, restartBatch, startBatch } from './batch-start';

export interface Started {
  id: string;
  /** False if an earlier request made this run. */
  created: boolean;
}

/** A request with a `claim` makes a run only if no earlier request took that key. */
export type QueueRequest = RunRequest & { claim?: string };

type Owner = Pick<Batch, 'pipelineId' | 'pipeline'>;

/**
 * One batch at a time takes deliveries from a pipeline's queue. No wake-up is lost: whoever queues a delivery then
 * looks at the turn, and whoever gives up the turn then looks at the queue.
 */
interface Turn {
  /** The pipeline's newest batch. */
  batchId: string;
  held: boolean;
}

const turnKey = (pipelineId: string): string => prefixes.turns + digest(pipelineId);

/** The oldest entries of a pipeline's queue. */
export async function readQueue({ runs }: Context, pipelineId: string, limit: number): Promise<QueueEntry[]> {
  const from = prefixes.queue(pipelineId);
  return (await runs.table.scan({ from, to: endOf(from), limit })).map(decode<QueueEntry>);
}

export async function giveUpTurn(transaction: Transaction, batch: Batch): Promise<void> {
  const key = turnKey(batch.pipelineId);
  const turn = await transaction.get<Turn>(key);
  if (turn?.held && turn.batchId === batch.id) transaction.set(key, { ...turn, held: false } satisfies Turn);
}

/** Opens a batch for a pipeline's queue. If one has the turn already, returns that one's id instead. */
async function openBatch(context: ClientContext, { pipelineId, pipeline }: Owner): Promise<string | undefined> {
  const found = await transact(context.runs.table, async (transaction) => {
    const turn = await transaction.get<Turn>(turnKey(pipelineId));
    if (turn?.held) return turn.batchId;
    // The order of ids is the order of commits, whatever the instances' clocks say.
    const id = idAfter(turn?.batchId);
    transaction.set(turnKey(pipelineId), { batchId: id, held: true } satisfies Turn);
    return addBatch(transaction, { id, pipelineId, pipeline });
  });
  if (typeof found === 'string') return found;
  await startBatch(context, found);
  return undefined;
}

/** Sees to it that a batch will take what a pipeline has queued. Returns the batch that this waits for, if any. */
export async function wake(context: ClientContext, pipelineId: string): Promise<Batch | undefined> {
  const [entry] = await readQueue(context, pipelineId, 1);
  const holder = entry && (await openBatch(context, entry));
  return holder ? findBatch(context.runs.table, holder) : undefined;
}

/** Ends a batch's `wait` once the queue holds enough to fill it. */
async function hurryIfFull(context: ClientContext, owner: Owner, batchId: string): Promise<void> {
  const pipeline = findPipeline(context, owner);
  if (!pipeline?.batch?.waitMs) return;
  const batch = await findBatch(context.runs.table, batchId);
  if (!batch || batch.size) return;
  const { full } = await chooseDeliveries(context, pipeline, (limit) => readQueue(context, owner.pipelineId, limit));
  if (full) await restartBatch(context, batch);
}

/** Stores the runs with their claims, and wakes their pipelines. Answers in the order of `requests`. */
export async function enqueue(context: ClientContext, requests: QueueRequest[]): Promise<Started[]> {
  const runs = requests.map((request) => ({
    stored: newRun({ ...request, requestedBy: request.requestedBy ?? context.caller }),
    claim: request.claim,
  }));
  const holders = await context.runs.createMany(runs);
  const pipelines = new Map<string, Owner & { created: boolean; repair: boolean }>();
  const started = runs.map(({ stored: { run, pipelineId } }, index): Started => {
    const { id: runId, pipeline, path, trigger } = run;
    const created = holders[index] === runId;
    if (created) context.log.info('Run queued', { runId, pipeline, path, trigger });
    const state = pipelines.get(pipelineId) ?? { pipelineId, pipeline, created: false, repair: false };
    state.created ||= created;
    // An earlier request may have died before it started an orchestration. Who waits for a run cannot wait for a sweep.
    state.repair ||= !created || trigger === 'manual' || trigger === 'rerun';
    pipelines.set(pipelineId, state);
    return { id: holders[index] ?? runId, created };
  });

  for (const state of pipelines.values()) {
    const holder = state.created ? await openBatch(context, state) : undefined;
    if (holder) await hurryIfFull(context, state, holder);
    if (!state.repair || (state.created && !holder)) continue;
    const batch = await wake(context, state.pipelineId);
    if (batch) await keepGoing(context, batch);
    await resumeLine(context, state.pipelineId, true);
  }
  return started;
}
