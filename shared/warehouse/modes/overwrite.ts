import { LOAD_ID_COLUMN } from '../../pipeline/names';
import { refuseSecondPart } from '../export-parts';
import { type LedgerEntry, arrivedAfter, isHeld } from '../ledger';
import { Refusal } from '../refusal';
import { isAmong } from '../tables';
import type { StagedDelivery } from '../warehouse';
import { type Commit, type Effect, type ModeRules, SUPERSEDED } from './mode';
import { insertRows, sourcesOf } from './sql';

const NAMES_SHOWN = 5;

/** A file that has none of the table's columns is more likely an error page or a stray file than its new content. */
export function refuseUnrelated({ load, tables: { target } }: Commit, { file, rows }: StagedDelivery): void {
  if (!load.takesAllFields || rows.columns.length === 0) return;
  // Any file at this path has the fields that the path gives.
  const folders = (file.parts?.[0] ?? file).path.match(/[^/=]+(?==[^/]*\/)/g) ?? [];
  const own = target.columns.filter(({ name }) => !isAmong(name, [LOAD_ID_COLUMN, ...folders, ...load.captured]));
  if (
    rows.columns.some(({ name }) =>
      isAmong(
        name,
        own.map((column) => column.name),
      ),
    )
  )
    return;
  if (own.length === 0) return;
  const shown = own.slice(0, NAMES_SHOWN).map(({ name }) => `"${name}"`);
  throw new Refusal(
    'no_shared_column',
    `${file.path} has none of the columns of ${target.table.label} (${shown.join(', ')}${own.length > NAMES_SHOWN ? ', …' : ''}), ` +
      `so it did not replace the table. Check that it is the right file. If it is, list its "columns" in the pipeline and rerun.`,
  );
}

/** `maxRejected` allows for some bad rows. A file with no other rows is more likely the wrong file. */
function refuseAllRejected({ target }: Commit, { file, allRejected }: StagedDelivery, entries: LedgerEntry[]): void {
  if (!allRejected || !entries.some((entry) => isHeld(entry) && entry.rowCount > 0)) return;
  throw new Refusal(
    'too_many_rejects',
    `Every row of ${file.path} was rejected, so it did not replace the rows of ${target.label}. Fix the file or the ` +
      'pipeline. To let such a file empty the table, set "onEmpty: load".',
  );
}

/**
 * Replaces all of the table's rows.
 *
 * | The delivery                                                  | Does                      |
 * |---------------------------------------------------------------|---------------------------|
 * | is a second part of an export                                 | fail                      |
 * | is older than one that the table has taken, from any pipeline | superseded, unless forced |
 * | shares no column with the table, and `columns` is not set     | fail                      |
 * | has only rejects, the table has rows, and `onEmpty` is `skip` | fail                      |
 * | is any other                                                  | replace the table's rows  |
 */
export const overwrite: ModeRules = {
  replacesAll: true,

  decide(commit, delivery, { all, own, parts }) {
    const { file, force } = delivery;
    refuseSecondPart(file.path, own);
    const outdated = all.some(
      (entry) =>
        entry.outcome === 'loaded' &&
        entry.state !== 'dropped' &&
        arrivedAfter(entry, file) &&
        !parts.includes(entry) &&
        !(entry.path === file.path && entry.version === file.version),
    );
    if (outdated && !force) return SUPERSEDED;
    refuseUnrelated(commit, delivery);
    refuseAllRejected(commit, delivery, all);
    return { replace: [] };
  },

  /** Only the group's last delivery has rows left at the end, so only it is inserted. */
  async apply(change) {
    const { dialect, tables, group, run } = change;
    const { sql } = tables.rows.table;
    let removed = Number((await run(`SELECT ${dialect.countRows} AS n FROM ${sql}`))[0]?.[0]);
    // TRUNCATE cannot be part of a transaction on Synapse, and a new table would lose grants and views.
    await run(`DELETE FROM ${sql}`);
    for (const source of sourcesOf(change, group.slice(-1))) await run(insertRows(change, tables.rows, source));
    const effects = new Map<string, Effect>();
    for (const { delivery } of group) {
      effects.set(delivery.runId, { inserted: delivery.rows.count, removed });
      removed = delivery.rows.count;
    }
    return effects;
  },
};
