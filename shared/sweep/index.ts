import type { ClientContext } from '../context';
import { withDeadline } from '../deadline';
import { toFault } from '../errors';
import { announceLatePipelines } from './lateness';
import { startMissedFiles } from './missed-files';
import { dropOrphanedTables, removeOrphanedFolders, restartStuckRuns } from './repairs';
import { expireRows, expireRuns } from './retention';
import { announceStuckRuns } from './stuck';

/** Each chore's share of one sweep. One that runs out of time goes on in the next. */
const CHORE_BUDGET_MS = 120_000;

const CHORES: Record<string, (context: ClientContext, signal: AbortSignal) => Promise<unknown>> = {
  'restart stuck runs': restartStuckRuns,
  'start missed files': startMissedFiles,
  'announce late pipelines': announceLatePipelines,
  'announce stuck runs': announceStuckRuns,
  'send messages': ({ notifier }, signal) => notifier.drain(signal),
  'send status events': ({ relay }, signal) => relay.drain(signal),
  'remove orphaned folders': removeOrphanedFolders,
  'drop orphaned tables': dropOrphanedTables,
  'expire runs': expireRuns,
  'expire statistics': expireRows,
};

/** Puts right whatever a lost event or a crash left undone. A chore that fails does not stop the others. */
export async function sweep(context: ClientContext): Promise<void> {
  for (const [chore, work] of Object.entries(CHORES)) {
    try {
      await withDeadline(CHORE_BUDGET_MS, [context.stopping], (signal) => work(context, signal));
    } catch (error) {
      const { code, message } = toFault(error);
      if (!context.stopping.aborted) context.log.warn(`The sweep could not ${chore}`, { code, error: message });
    }
    if (context.stopping.aborted) return;
  }
}
