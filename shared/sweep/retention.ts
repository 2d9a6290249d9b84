import type { ClientContext, Context } from '../context';
import { rejectsFolder } from '../engines/engine';
import { partsFolder } from '../intake/parts';
import { after, decode, endOf, prefixes } from '../store/layout';
import { listRuns } from '../runs/listing';
import { isFinal } from '../runs/run';
import { firstIdAt } from '../runs/run-id';
import { periodStart } from '../runs/stats';
import { MAX_WRITES, type Row } from '../store/table';
import { resumePages } from './bookmark';

function cutoff({ settings }: Context): number {
  return Date.now() - settings.retentionMs;
}

/** Removes old runs with their rejects and history. Claims and the ledger stay, so nothing loads a second time. */
export function expireRuns(context: ClientContext, signal: AbortSignal): Promise<void> {
  const before = cutoff(context);
  return resumePages(context, 'retention', signal, async (cursor = firstIdAt(before)) => {
    const { runs, next } = await listRuns(context.runs.table, { cursor, limit: MAX_WRITES });
    const expired = runs.filter((run) => isFinal(run.status) && Date.parse(run.times.finished ?? '') < before);
    await Promise.all(
      expired.map(async (run) => {
        // Before batches, each run had an orchestration of its own.
        if (run.batch === null) await context.scheduler.purge(run.id);
        if (run.parts !== null) await context.lake.system.removeFolder(partsFolder(run.id));
        await context.lake.system.removeFolder(rejectsFolder(run.id));
        await context.runs.remove(run);
      }),
    );
    return next;
  });
}

/** Removes old statistics and idempotency keys. */
export async function expireRows(context: Context, signal: AbortSignal): Promise<void> {
  const { table } = context.runs;
  const before = cutoff(context);
  const expire = (name: string, from: string, to: string, isOld: (row: Row) => boolean): Promise<void> =>
    resumePages(context, name, signal, async (cursor = from) => {
      const rows = await table.scan({ from: cursor, to, limit: MAX_WRITES });
      const old = rows.filter(isOld);
      if (old.length > 0) await table.commit(old.map(({ key }) => ({ key, value: null })));
      const last = rows[MAX_WRITES - 1];
      return last && after(last.key);
    });
  for (const period of ['hour', 'day'] as const) {
    await expire(period, prefixes.stats(period), prefixes.stats(period) + periodStart(period, before), () => true);
  }
  await expire(
    'once',
    prefixes.once,
    endOf(prefixes.once),
    (row) => Date.parse(decode<{ at: string }>(row).at) < before,
  );
}
