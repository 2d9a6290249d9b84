import type { ClientContext } from '../context';
import { withDeadline } from '../deadline';
import { LakedropError, toFault } from '../errors';
import { tendBackfills } from '../intake/backfill';
import { announceLatePipelines } from './lateness';
import { startMissedFiles } from './missed-files';
import { dropOrphanedTables, removeOrphanedFolders, restartStuckRuns } from './repairs';
import { expireRows, expireRuns } from './retention';
import { announceStuckRuns } from './stuck';

/** Each chore's share of one sweep. One that runs out of time goes on in the next. */
const CHORE_BUDGET_MS = 120_000;
/** A million files take 200 requests, each of some megabytes. */
const LISTING_BUDGET_MS = 360_000;

const CHORES: Record<string, (context: ClientContext, signal: AbortSignal) => Promise<unknown>> = {
  'restart stuck runs': restartStuckRuns,
  'start missed files': startMissedFiles,
  'announce late pipelines': announceLatePipelines,
  'announce stuck runs': announceStuckRuns,
  'send messages': ({ notifier }, signal) => notifier.drain(signal),
  'send status events': ({ relay }, signal) => relay.drain(signal),
  'go on with backfills': tendBackfills,
  'remove orphaned folders': removeOrphanedFolders,
  'drop orphaned tables': dropOrphanedTables,
  'expire runs': expireRuns,
  'expire statistics': expireRows,
};

/**
 * Puts right whatever a lost event or a crash left undone. A chore that fails does not stop the others, but it fails
 * the sweep: an alert watches for "Sweep succeeded".
 */
export async function sweep(context: ClientContext): Promise<void> {
  const failures: string[] = [];
  for (const [chore, work] of Object.entries(CHORES)) {
    try {
      const budgetMs = work === startMissedFiles ? LISTING_BUDGET_MS : CHORE_BUDGET_MS;
      await withDeadline(budgetMs, [context.stopping], (signal) => work(context, signal));
    } catch (error) {
      if (context.stopping.aborted) return;
      const { code, message } = toFault(error);
      context.log.error(`The sweep could not ${chore}`, { code, error: message });
      failures.push(`${chore} (${code})`);
    }
    if (context.stopping.aborted) return;
  }
  if (failures.length > 0) {
    throw new LakedropError('sweep_failed', `The sweep could not ${failures.join(', ')}. The log has the causes.`, {
      retryable: true,
    });
  }
  context.log.info('Sweep succeeded');
}
