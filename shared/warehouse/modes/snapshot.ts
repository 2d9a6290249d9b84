import { LOAD_ID_COLUMN, VALID_FROM_COLUMN, VALID_TO_COLUMN } from '../../pipeline/names';
import { STAGED, WORK, ascii } from '../dialect';
import { refuseSecondPart } from '../export-parts';
import { arrivedAfter, isHeld } from '../ledger';
import { readRuns } from '../ledger-sql';
import { Refusal } from '../refusal';
import { isAmong, wantedIn } from '../tables';
import type { StagedColumn } from '../warehouse';
import { type Accepted, type Change, type Commit, type ModeRules, SUPERSEDED, replacingItself } from './mode';
import {
  type Source,
  equalOrNull,
  flag,
  insertRows,
  isReplaced,
  keyFields,
  matches,
  numberColumns,
  removeReplaced,
  sourcesOf,
  storedValue,
  total,
} from './sql';

/** A row for each key that changes. `is_live`: the snapshot has it. `was_live`: it has a current version. */
const workColumns = (commit: Commit): StagedColumn[] => [...keyFields(commit), ...numberColumns('is_live', 'was_live')];

/** The snapshots that the table has and those in `incoming`, latest first. An empty run id is a change of a feed. */
async function rankSnapshots(commit: Commit, incoming: Accepted[]): Promise<{ runId: string; rank: number }[]> {
  const { dialect, load, tables, before, run } = commit;
  const { rows, side } = tables;
  const { orderBy = '' } = load;
  const selects = sourcesOf(commit, incoming).map(({ rows: { columns }, value, from, wanted }) => {
    const column = columns.find(({ name }) => isAmong(name, [orderBy]));
    const [order] = column ? dialect.exact(value(orderBy), dialect.column(column)) : [];
    return `SELECT DISTINCT ${dialect.loadId(`${STAGED}.run_id`)} AS run_id, ${order} AS o FROM ${from} WHERE ${wanted}`;
  });
  if (side?.found?.some(({ name }) => isAmong(name, [orderBy]))) {
    const runId = dialect.loadId(`t.${side.name(LOAD_ID_COLUMN)}`);
    selects.push(
      `SELECT ${runId} AS run_id, ${storedValue(dialect, side, 't', orderBy)} AS o FROM ${side.table.sql} AS t`,
    );
  }
  for (const name of before.snapshot ? [] : [VALID_FROM_COLUMN, VALID_TO_COLUMN]) {
    if (!rows.found?.some((column) => isAmong(name, [column.name]))) continue;
    selects.push(`SELECT '' AS run_id, MAX(${storedValue(dialect, rows, 't', name)}) AS o FROM ${rows.table.sql} AS t`);
  }
  const ranked = await run(
    `SELECT run_id, DENSE_RANK() OVER (ORDER BY o) AS pos FROM (${selects.join(' UNION ALL ')}) AS s WHERE o IS NOT NULL`,
  );
  return ranked.map(([runId, rank]) => ({ runId: String(runId), rank: Number(rank) })).sort((a, b) => b.rank - a.rank);
}

/** Makes the table what it was before its latest snapshot. Returns how many versions go. */
async function undoLatest(change: Change): Promise<Map<string, number>> {
  const { dialect, load, tables, run } = change;
  const { rows, side } = tables;
  const removed = await removeReplaced(change, { keepSide: true });
  const replaced = side && isReplaced(change, side);
  if (!side || !replaced) return removed;
  const undone = `(SELECT ${side.name(load.orderBy ?? '')} AS o FROM ${side.table.sql} WHERE ${replaced}) AS ${WORK}`;
  const end = rows.column(VALID_TO_COLUMN);
  // In a subquery, T-SQL takes a bare NULL for an int.
  const nothing = `CASE WHEN 1 = 0 THEN ${WORK}.o END`;
  const closedByIt = dialect.equal(rows.qualified(VALID_TO_COLUMN), `${WORK}.o`, end);
  await run(dialect.updateMatching(rows.table, { column: end.name, value: nothing }, undone, closedByIt));
  await run(`DELETE FROM ${side.table.sql} WHERE ${replaced}`);
  return removed;
}

/** Compares the snapshot with the current versions. Its order value, and where its rows came from, are no change. */
function selectChanges(change: Change, source: Source): string {
  const { dialect, load, tables } = change;
  const { rows } = tables;
  const keys = keyFields(change);
  const sameKey = keys
    .map(({ of }) => dialect.equal(`t.${rows.name(of)}`, source.value(of), rows.column(of)))
    .join(' AND ');
  const sameValues = wantedIn(rows, tables, load, source.rows).flatMap(({ name, value }) =>
    value && !isAmong(name, [...load.key, ...load.lineage, load.orderBy, VALID_FROM_COLUMN])
      ? [equalOrNull(dialect, `t.${rows.name(name)}`, value, rows.column(name))]
      : [],
  );
  const current = `(SELECT * FROM ${rows.table.sql} WHERE ${rows.name(VALID_TO_COLUMN)} IS NULL) AS t`;
  const staged = `(SELECT * FROM ${source.from} WHERE ${source.wanted}) AS ${STAGED}`;
  const hasVersion = `t.${rows.name(VALID_FROM_COLUMN)} IS NOT NULL`;
  const [incoming, stored] = [
    keys.map(({ of, name, made }) => `${dialect.exact(source.value(of), made)[0]} AS ${name}`),
    keys.map(({ of, name }) => `${storedValue(dialect, rows, 't', of)} AS ${name}`),
  ];
  return (
    `SELECT ${incoming.join(', ')}, 1 AS is_live, ${flag(hasVersion)} AS was_live FROM ${staged} ` +
    `LEFT JOIN ${current} ON ${sameKey} WHERE ${flag([hasVersion, ...sameValues].join(' AND '))} = 0 ` +
    `UNION ALL SELECT ${stored.join(', ')}, 0 AS is_live, 1 AS was_live FROM ${current} ` +
    `LEFT JOIN ${staged} ON ${sameKey} WHERE ${STAGED}.run_id IS NULL`
  );
}

/**
 * `history` with `snapshot: true`: each delivery is the whole set at one order value. A new key or a changed row starts
 * a version, a missing key is closed, and an unchanged row stays as it is. That keeps no trace of what a snapshot
 * repeated, so only the latest can be undone, and none can be put in between.
 *
 * | The delivery's order value is | A new delivery                                | A rerun of one that the table has |
 * |-------------------------------|-----------------------------------------------|-----------------------------------|
 * | after all others              | loads                                         | replaces itself, if it is latest  |
 * | that of the latest snapshot   | replaces it; superseded if that arrived later | replaces itself, if it is latest  |
 * | before that                   | superseded                                    | fails                             |
 *
 * A second part of the latest snapshot's export fails, since it would close the first part's keys.
 */
export const snapshot: ModeRules = {
  decide({ load }, { file, rows }, past) {
    if (rows.count > 0) return replacingItself(past);
    throw new Refusal(
      'snapshot_empty',
      `${file.path} has no rows to load, so it has no value of "${load.orderBy}" at which to close the keys. ` +
        `Check the file and the pipeline's "where". To pass over empty files, set "onEmpty: skip".`,
    );
  },

  async confirm(commit, next, { accepted, entries }) {
    const { runId, file, force } = next.delivery;
    const undone = new Set(accepted.flatMap(({ replace }) => replace));
    const ranked = (await rankSnapshots(commit, [...accepted, next])).filter((one) => !undone.has(one.runId));
    const rank = ranked.find((one) => one.runId === runId)?.rank ?? 0;
    const had = entries.filter((entry) => next.replace.includes(entry.runId) && isHeld(entry));
    const latest = ranked.find((one) => one.runId !== runId && !next.replace.includes(one.runId));
    if (!latest) return next;

    if (had.length > 0) {
      const ranks = had.map((entry) => ranked.find((one) => one.runId === entry.runId)?.rank ?? 0);
      if (Math.min(rank, ...ranks) > latest.rank) return next;
      throw new Refusal(
        'snapshot_not_latest',
        `${file.path} cannot be loaded again, because later changes in ${commit.target.label} build on it. To rebuild the ` +
          `history, give the pipeline a new table (or drop this one), then run "lakedrop backfill ${commit.load.identity.name}".`,
      );
    }
    if (rank !== latest.rank) return rank > latest.rank ? next : SUPERSEDED;
    const rival = entries.find((entry) => entry.runId === latest.runId) ?? (await readRuns(commit, [latest.runId]))[0];
    if (!rival || !isHeld(rival) || !(commit.before.snapshot || accepted.length > 0)) return SUPERSEDED;
    refuseSecondPart(file.path, [rival]);
    return arrivedAfter(rival, file) && !force ? SUPERSEDED : { ...next, replace: [...next.replace, rival.runId] };
  },

  loadsAlone: () => true,
  workColumns,

  async apply(change) {
    const { dialect, load, tables, group, work, run } = change;
    const { rows, side } = tables;
    const [[source], runId] = [sourcesOf(change, group), group[0]?.delivery.runId];
    if (!source || !side || !runId) return new Map();
    const replaced = await undoLatest(change);
    const keys = keyFields(change);
    const order = side.name(load.orderBy ?? '');
    const loadId = side.name(LOAD_ID_COLUMN);
    await run(
      `INSERT INTO ${side.table.sql} (${order}, ${loadId}) ` +
        dialect.first(
          `${source.value(load.orderBy ?? '')} AS o, ${STAGED}.run_id`,
          `FROM ${source.from} WHERE ${source.wanted}`,
        ),
    );
    const names = workColumns(change).map(({ name }) => name);
    await run(`INSERT INTO ${work.sql} (${names.join(', ')}) ${selectChanges(change, source)}`);

    const closed =
      `(SELECT c.*, s.${order} AS o FROM ${work.sql} AS c CROSS JOIN ${side.table.sql} AS s ` +
      `WHERE c.was_live = 1 AND s.${loadId} = ${ascii(runId)}) AS ${WORK}`;
    const isCurrent = `${matches(change, rows, WORK, keys)} AND ${rows.qualified(VALID_TO_COLUMN)} IS NULL`;
    await run(
      dialect.updateMatching(
        rows.table,
        { column: rows.column(VALID_TO_COLUMN).name, value: `${WORK}.o` },
        closed,
        isCurrent,
      ),
    );
    const sameKey = keys
      .map(({ of, name, made }) => dialect.equal(`${WORK}.${name}`, source.value(of), made))
      .join(' AND ');
    await run(insertRows(change, rows, source, { join: `JOIN ${work.sql} AS ${WORK} ON ${sameKey}` }));

    const sums = ['1 - was_live', 'is_live * was_live', '1 - is_live'].map((value, at) => `${total(value)} AS s${at}`);
    const [counts = []] = await run(`SELECT ${sums.join(', ')} FROM ${work.sql}`);
    const [inserted, updated, missing = 0] = counts.map(Number);
    return new Map([[runId, { inserted, updated, removed: missing + (replaced.get(runId) ?? 0) }]]);
  },
};
