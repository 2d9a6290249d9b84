import type { Context } from '../context';
import { prefixes } from '../store/layout';
import { transact } from '../store/transaction';

/**
 * Works through pages until they end or `signal` aborts, going on from where the last sweep stopped.
 * `page` returns the cursor of the next page, if there is one.
 */
export async function resumePages(
  { runs }: Context,
  name: string,
  signal: AbortSignal,
  page: (cursor: string | undefined) => Promise<string | null | undefined>,
): Promise<void> {
  const key = `${prefixes.notes}sweep-${name}`;
  let cursor = (await transact(runs.table, (transaction) => transaction.get<{ cursor: string }>(key)))?.cursor;
  const save = async (next: string | undefined): Promise<void> => {
    if (next !== cursor)
      await transact(runs.table, async (transaction) => transaction.set(key, next ? { cursor: next } : null));
    cursor = next;
  };
  do {
    try {
      await save((await page(cursor)) ?? undefined);
    } catch (error) {
      // Out of time, the same page is taken up next. Otherwise the cursor itself may be what no longer works.
      if (signal.aborted) return;
      await save(undefined);
      throw error;
    }
  } while (cursor && !signal.aborted);
}
