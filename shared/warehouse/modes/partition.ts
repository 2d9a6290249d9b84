import { folderOf, refuseSecondPart } from '../export-parts';
import { type Effect, type ModeRules, replacingItself } from './mode';
import { removeReplaced } from './sql';
import { replaceWonKeys, winnerColumns } from './winners';

function warningFor(count: number, inserted: number): string | undefined {
  if (count === 0) return 'A delivery with no rows names no partition, so it replaced none.';
  const lost = count - inserted;
  return lost > 0
    ? `${lost} of ${count} rows were left out, because a newer delivery has their partitions.`
    : undefined;
}

/**
 * `overwrite` with `partition`: a delivery replaces the rows that share its values of those columns. A null is a value
 * like any other. A second part of an export fails. A rerun first removes the rows that its version still holds.
 *
 * | The partition's rows in the table         | The delivery's rows for it     |
 * |-------------------------------------------|--------------------------------|
 * | none                                      | are added                      |
 * | came from an older delivery, or no load   | replace them                   |
 * | came from a newer one                     | are left out, unless forced    |
 *
 * A delivery that changes nothing for that reason is superseded.
 */
export const partition: ModeRules = {
  decide(_commit, { file }, past) {
    // Parts in other name=value folders hold other partitions.
    const folder = folderOf(file.path);
    refuseSecondPart(
      file.path,
      past.own.filter(({ path }) => folderOf(path) === folder),
    );
    return replacingItself(past);
  },
  loadsAlone: ({ force }) => force,
  workColumns: winnerColumns,

  async apply(change) {
    const replaced = await removeReplaced(change);
    const { byRun } = await replaceWonKeys(change);
    return new Map(
      change.group.map(({ delivery: { runId, rows } }): [string, Effect] => {
        const { rows: inserted = 0, taken = 0 } = byRun.get(runId) ?? {};
        const removed = taken + (replaced.get(runId) ?? 0);
        const superseded = rows.count > 0 && inserted + removed === 0;
        return [runId, { inserted, removed, superseded, warning: warningFor(rows.count, inserted) }];
      }),
    );
  },
};
