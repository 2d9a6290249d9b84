import type { ClientContext, Context } from '../context';
import { codeOf } from '../errors';
import { resumeLine } from '../intake/batch-line';
import { keepGoing } from '../intake/batch-start';
import { wake } from '../intake/queue';
import {
  type Batch,
  MAX_BATCH_FILES,
  batchKey,
  changeBatch,
  findBatch,
  membersKey,
  membersOf,
  orchestrationOf,
} from '../runs/batch';
import { ACTIVE_STATUSES, type Run, isFinal } from '../runs/run';
import { RUN_ID, firstIdAt, invert } from '../runs/run-id';
import type { QueueEntry } from '../runs/stored-run';
import { readSummaries } from '../runs/summary';
import { adoptRun } from '../steps/adoption';
import type { EndedBatch } from '../steps/clean-up';
import { after, decode, endOf, prefixes, removeRows, scanAll } from '../store/layout';
import { transact } from '../store/transaction';
import { resumePages } from './bookmark';

const TABLES_NOTE = `${prefixes.notes}sweep-tables`;
/** A shorter wait for a turn is not worth a write for each run. */
const TURN_SHOWN_AFTER_MS = 60_000;
const PURGED_AT_ONCE = 25;

/** Whether a batch, or a run of release 0.1, may still need the folder or table that has this id. */
async function isActive({ runs }: Context, id: string): Promise<boolean> {
  const stored = await runs.find(id);
  return (stored !== undefined && !isFinal(stored.run.status)) || (await findBatch(runs.table, id)) !== undefined;
}

/** What holds up those that wait behind a batch. */
function behind(batch: Batch): NonNullable<Run['waiting']> {
  const message = `It waits for an earlier batch of ${batch.pipeline}, ${batch.id}, which is still at work.`;
  return batch.waiting ?? { code: 'batch_turn', message };
}

async function showWaiting({ runs }: Context, ids: string[], status: Run['status'], first: Batch): Promise<void> {
  await runs.updateMany(ids, ({ run }) => {
    if (run.status === status && run.waiting?.code !== behind(first).code) run.waiting = behind(first);
  });
}

async function repairBatches(context: ClientContext, signal: AbortSignal): Promise<void> {
  const { table } = context.runs;
  const firstInLine = new Map<string, Batch | undefined>();
  for await (const row of scanAll(table, prefixes.batches)) {
    if (signal.aborted) return;
    const batch = decode<Batch>(row);
    await keepGoing(context, batch);
    if (!batch.parked || batch.joinedTo) continue;
    if (!firstInLine.has(batch.pipelineId))
      firstInLine.set(batch.pipelineId, await resumeLine(context, batch.pipelineId));
    const first = firstInLine.get(batch.pipelineId);
    if (!first || first.id === batch.id || batch.waiting?.code === behind(first).code) continue;
    if (batch.id > firstIdAt(Date.now() - TURN_SHOWN_AFTER_MS)) continue;
    await showWaiting(context, await membersOf(table, batch.id), 'loading', first);
    await changeBatch(table, batch.id, (draft) => draft.parked && (draft.waiting = behind(first)));
  }
}

async function wakeQueues(context: ClientContext, signal: AbortSignal): Promise<void> {
  for (let from = prefixes.queues; !signal.aborted;) {
    const [row] = await context.runs.table.scan({ from, to: endOf(prefixes.queues), limit: 1 });
    if (!row) return;
    const { pipelineId } = decode<QueueEntry>(row);
    const holder = await wake(context, pipelineId);
    if (holder) {
      const ids: string[] = [];
      const queue = prefixes.queue(pipelineId);
      for await (const entry of scanAll(context.runs.table, queue, queue + firstIdAt(Date.now() - TURN_SHOWN_AFTER_MS)))
        ids.push(decode<QueueEntry>(entry).runId);
      await showWaiting(context, ids, 'queued', holder);
    }
    from = endOf(prefixes.queue(pipelineId));
  }
}

/** Finds unfinished runs that neither a queue nor a batch has: those that release 0.1 left with no orchestration. */
async function adoptStrayRuns(context: ClientContext, signal: AbortSignal): Promise<void> {
  const { runs, scheduler } = context;
  for (const status of ACTIVE_STATUSES) {
    const prefix = prefixes.byStatus(status);
    await resumePages(context, `strays-${status}`, signal, async (from = prefix) => {
      const rows = await runs.table.scan({ from, to: endOf(prefix), limit: MAX_BATCH_FILES });
      const found = await runs.findMany(rows.map(({ key }) => invert(key.slice(prefix.length))));
      const batches = await runs.table.getMany(found.flatMap(({ run }) => (run.batch ? batchKey(run.batch.id) : [])));
      for (const { run, unqueued } of found) {
        const held = run.batch ? batches.has(batchKey(run.batch.id)) : run.status === 'queued' && !unqueued;
        if (!held && !isFinal(run.status) && (await scheduler.movedAt(run.id)) === undefined)
          await adoptRun(context, run.id);
      }
      const last = rows[MAX_BATCH_FILES - 1];
      return last && after(last.key);
    });
  }
}

async function purgeHistories({ runs, scheduler, settings }: ClientContext, signal: AbortSignal): Promise<void> {
  const from = prefixes.endedBatches;
  const to = from + firstIdAt(Date.now() - settings.retentionMs);
  while (!signal.aborted) {
    const rows = await runs.table.scan({ from, to, limit: PURGED_AT_ONCE });
    const batches = rows.map(decode<EndedBatch>);
    const purges = batches.map(async (batch) => {
      if (batch.adopted) await scheduler.purge(batch.id);
      for (let generation = 1; generation <= batch.generation; generation++)
        await scheduler.purge(orchestrationOf({ ...batch, generation }));
    });
    await Promise.all(purges);
    const members = await runs.table.getMany(batches.map(({ id }) => membersKey(id)));
    await removeRows(runs.table, [...members.keys(), ...rows.map(({ key }) => key)]);
    if (rows.length < PURGED_AT_ONCE) return;
  }
}

/**
 * Starts whatever should be moving and is not, and says what holds up the runs that wait for a turn.
 * Steps are safe to repeat, so an orchestration may always start over.
 */
export async function restartStuckRuns(context: ClientContext, signal: AbortSignal): Promise<void> {
  for (const repair of [repairBatches, wakeQueues, adoptStrayRuns, purgeHistories]) await repair(context, signal);
}

export async function removeOrphanedFolders(context: Context, signal: AbortSignal): Promise<void> {
  const { staging } = context.lake;
  const names = (await staging.folders('')).filter((name) => RUN_ID.test(name));
  // An outage leaves a folder for each parked batch.
  const batches = await context.runs.table.getMany(names.map(batchKey));
  for (const name of names) {
    if (signal.aborted) return;
    if (!batches.has(batchKey(name)) && !(await isActive(context, name))) await staging.removeFolder(name);
  }
}

/** Looks only if a run has ended since the last look: connecting keeps a serverless database from pausing. */
export async function dropOrphanedTables(context: Context, signal: AbortSignal): Promise<void> {
  const { table } = context.runs;
  const ends = [...(await readSummaries(table)).values()].map(({ lastRun }) => lastRun?.at ?? '');
  const upTo = ends.sort().at(-1) ?? '';
  const looked = await transact(table, (transaction) => transaction.get<{ upTo: string }>(TABLES_NOTE));
  if (upTo <= (looked?.upTo ?? '')) return;
  try {
    await (await context.warehouse()).dropOrphans((runId) => isActive(context, runId), signal);
  } catch (error) {
    if (codeOf(error) === 'pool_paused') return;
    throw error;
  }
  await transact(table, async (transaction) => transaction.set(TABLES_NOTE, { upTo }));
}
