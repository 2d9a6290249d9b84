import { DELETED_COLUMN, hasUnstoredOrder } from '../tables';
import { type Change, type ModeRules, replacing } from './mode';
import { insertRows, joinWork, keyFields, matches, removeReplaced, sourcesOf } from './sql';
import { replaceWonKeys, winnerColumns } from './winners';

/** Keeps beside the table what it cannot show of the keys that were won: deletes, and an unstored order. */
async function rememberKeys(change: Change): Promise<void> {
  const { dialect, load, tables, group, work, run } = change;
  const { side } = tables;
  if (!side?.exists) return;
  const keys = keyFields(change);
  const won = `(SELECT * FROM ${work.sql} WHERE is_last = 1) AS w`;
  await run(dialect.deleteMatching(side.table, won, matches(change, side, 'w', keys)));
  const everyKey = hasUnstoredOrder(load);
  for (const source of sourcesOf(change, group).filter(({ rows }) => everyKey || rows.deletes)) {
    const where = everyKey ? 'w.is_last = 1' : 'w.is_last = 1 AND w.n = 0';
    const more = { [DELETED_COLUMN]: source.deleted };
    await run(insertRows(change, side, source, { more, join: joinWork(change, source, keys), where }));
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
  decide: (_commit, _delivery, { thisVersion }) => replacing(thisVersion),
  workColumns: winnerColumns,

  async apply(change) {
    const replaced = await removeReplaced(change);
    const won = await replaceWonKeys(change);
    if (won.size > 0) await rememberKeys(change);
    return new Map(
      change.group.map(({ delivery: { runId } }) => {
        const { rows = 0, taken = 0, swapped = 0 } = won.get(runId) ?? {};
        return [
          runId,
          { inserted: rows - swapped, updated: swapped, removed: taken - swapped + (replaced.get(runId) ?? 0) },
        ];
      }),
    );
  },
};
