import { WORK } from '../dialect';
import { DELETED_COLUMN, hasUnstoredOrder } from '../tables';
import { type Change, type ModeRules, replacingItself } from './mode';
import { insertRows, keyFields, matches, removeReplaced, sourcesOf } from './sql';
import { type Winners, replaceWonKeys, winnerColumns } from './winners';

/** Keeps beside the table what it cannot show of the keys that were won: deletes, and an unstored order. */
async function rememberKeys(change: Change, winners: Winners): Promise<void> {
  const { dialect, load, tables, group, work, run } = change;
  const { side } = tables;
  if (!side?.exists || winners.byRun.size === 0) return;
  const won = `(SELECT * FROM ${work.sql} WHERE is_last = 1) AS ${WORK}`;
  if (!change.empty) await run(dialect.deleteMatching(side.table, won, matches(change, side, WORK, keyFields(change))));
  const everyKey = hasUnstoredOrder(load);
  for (const source of sourcesOf(change, group).filter(({ rows }) => everyKey || rows.deletes)) {
    const where = everyKey ? undefined : `${source.deleted} = 1`;
    await run(
      insertRows(change, side, source, { ...winners.pick(source), more: { [DELETED_COLUMN]: source.deleted }, where }),
    );
  }
}

/**
 * Keeps one row for each key. A rerun first removes the rows and deletes that its version still holds. Then each
 * incoming row or delete meets what has its key, which is a row or a remembered delete. The first line that fits decides.
 *
 * | What has the key                          | The incoming row or delete |
 * |-------------------------------------------|----------------------------|
 * | nothing                                   | wins                       |
 * | has a greater `orderBy` value             | loses                      |
 * | has a smaller one                         | wins                       |
 * | came from a newer delivery                | loses                      |
 * | came from an older one, or from no load   | wins                       |
 */
export const merge: ModeRules = {
  decide: (_commit, _delivery, past) => replacingItself(past),
  workColumns: winnerColumns,

  async apply(change) {
    const replaced = await removeReplaced(change);
    const winners = await replaceWonKeys(change);
    await rememberKeys(change, winners);
    return new Map(
      change.group.map(({ delivery: { runId } }) => {
        const { rows = 0, taken = 0, swapped = 0 } = winners.byRun.get(runId) ?? {};
        return [
          runId,
          { inserted: rows - swapped, updated: swapped, removed: taken - swapped + (replaced.get(runId) ?? 0) },
        ];
      }),
    );
  },
};
