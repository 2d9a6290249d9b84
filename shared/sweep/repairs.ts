import type { ClientContext, Context } from '../context';
import { codeOf } from '../errors';
import { prefixes } from '../store/layout';
import { listRuns } from '../runs/listing';
import { ACTIVE_STATUSES, isFinal } from '../runs/run';
import { RUN_ID } from '../runs/run-id';
import { readSummaries } from '../runs/summary';
import { transact } from '../store/transaction';
import { resumePages } from './bookmark';

const PAGE_SIZE = 200;
const TABLES_NOTE = `${prefixes.notes}sweep-tables`;

async function isActive({ runs }: Context, runId: string): Promise<boolean> {
  const stored = await runs.find(runId);
  return stored !== undefined && !isFinal(stored.run.status);
}

/** Starts the orchestration of each unfinished run that has none going. Steps are safe to repeat, so it starts over. */
export async function restartStuckRuns(context: ClientContext, signal: AbortSignal): Promise<void> {
  for (const status of ACTIVE_STATUSES) {
    await resumePages(context, status, signal, async (cursor) => {
      const { runs, next } = await listRuns(context.runs.table, { status, cursor, limit: PAGE_SIZE });
      for (const { id } of runs) {
        if ((await context.scheduler.isGoing(id)) || !(await isActive(context, id))) continue;
        context.log.info('Starting a run that has no orchestration', { runId: id });
        await context.scheduler.start(id);
      }
      return next;
    });
  }
}

export async function removeOrphanedFolders(context: Context, signal: AbortSignal): Promise<void> {
  const { staging } = context.lake;
  for (const name of await staging.folders('')) {
    if (signal.aborted) return;
    if (RUN_ID.test(name) && !(await isActive(context, name))) await staging.removeFolder(name);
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
