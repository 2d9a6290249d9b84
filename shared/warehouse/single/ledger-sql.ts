import type { FileInfo } from '../../lake/lake';
import { type Dialect, type Target, ascii } from './dialect';
import { type EntryOutcome, type LedgerEntry, OWN_SCHEMA, type RowsState, keyOf, pathOrder } from './ledger';
import type { Load } from './warehouse';

const ENTRY = 'run_id, pipeline, path_order, file_version, arrived_at, content_hash, outcome, rows_state';
const IN_TABLE = "rows_state IN ('held', 'unmarked')";

function ledger(dialect: Dialect): string {
  return dialect.table(OWN_SCHEMA, 'ledger');
}

function newerThan(file: FileInfo): string {
  const time = ascii(file.arrivedAt);
  return `arrived_at >= ${time} AND (arrived_at > ${time} OR path_order > ${ascii(pathOrder(file.path))})`;
}

/** Narrows a path's entries to those that the decision can turn on, since one path may have very many. */
function bearingOn(dialect: Dialect, load: Load): string {
  const version = `file_version = ${dialect.text(load.file.version)}`;
  if (load.mode !== 'append') return version;
  if (load.onChange === 'append') return `${version} OR content_hash = ${ascii(load.contentHash ?? '')}`;
  return `${version} OR rows_state NOT IN ('replaced', 'none') OR arrived_at > ${ascii(load.file.arrivedAt)}`;
}

export function toEntry(row: unknown[]): LedgerEntry {
  const [runId = '', pipeline = '', order = '', version = '', arrivedAt = '', hash, outcome, state] = row.map(
    (value) => (value ?? undefined) as string | undefined,
  );
  return {
    runId,
    pipeline,
    pathOrder: order,
    version,
    arrivedAt,
    contentHash: hash,
    outcome: outcome as EntryOutcome,
    state: state as RowsState,
  };
}

export function selectRun(dialect: Dialect, runId: string): string {
  return `SELECT ${ENTRY} FROM ${ledger(dialect)} WHERE run_key = ${keyOf(runId)} AND run_id = ${ascii(runId)}`;
}

/** The run's own entry, and all that its commit needs to know of others. An entry may come twice. */
export function selectEntries(dialect: Dialect, target: Target, load: Load): string {
  const from = `FROM ${ledger(dialect)} WHERE target_key = ${target.key}`;
  const pathKey = keyOf(load.file.path);
  const newerFile =
    `${from} AND outcome = 'loaded' AND rows_state <> 'dropped' AND ${newerThan(load.file)} ` +
    `AND (path_key <> ${pathKey} OR file_version <> ${dialect.text(load.file.version)})`;
  return [
    selectRun(dialect, load.runId),
    `SELECT ${ENTRY} ${from} AND path_key = ${pathKey} AND (${bearingOn(dialect, load)})`,
    load.mode === 'overwrite'
      ? `SELECT ${ENTRY} FROM (${dialect.first(ENTRY, newerFile)}) AS newer`
      : `SELECT ${ENTRY} ${from} AND rows_state = 'unmarked'`,
  ].join(' UNION ALL ');
}

/** The ids of the loads whose files arrived after this one. */
export function selectNewerLoads(dialect: Dialect, target: Target, file: FileInfo): string {
  return `SELECT run_id FROM ${ledger(dialect)} WHERE target_key = ${target.key} AND ${newerThan(file)}`;
}

/** Sets the state of the loads that the table holds: of those named, or of all. */
export function updateState(dialect: Dialect, target: Target, state: RowsState, runIds?: string[]): string {
  const named = runIds ? ` AND run_id IN (${runIds.map(ascii).join(', ')})` : '';
  return `UPDATE ${ledger(dialect)} SET rows_state = '${state}' WHERE target_key = ${target.key} AND ${IN_TABLE}${named}`;
}

/** For a missing table. A load of no rows has lost nothing, and may have had no columns to make the table from. */
export function forgetTable(dialect: Dialect, target: Target): string {
  return (
    `UPDATE ${ledger(dialect)} SET rows_state = 'dropped' WHERE target_key = ${target.key} ` +
    `AND rows_state <> 'dropped' AND (outcome <> 'loaded' OR row_count > 0)`
  );
}

export function insertEntry(
  dialect: Dialect,
  target: Target,
  entry: { runId: string; outcome: EntryOutcome; state: RowsState; load?: Load },
): string {
  const { load } = entry;
  const values = {
    run_id: ascii(entry.runId),
    run_key: keyOf(entry.runId),
    target_key: target.key,
    path_key: load ? keyOf(load.file.path) : 0,
    target_name: dialect.text(`${target.schema}.${target.name}`),
    outcome: ascii(entry.outcome),
    rows_state: ascii(entry.state),
    row_count: load && entry.outcome === 'loaded' ? load.rows.count : 0,
    recorded_at: dialect.now,
    ...(load && {
      pipeline: dialect.text(load.pipeline),
      load_mode: ascii(load.mode),
      file_path: dialect.text(load.file.path),
      path_order: ascii(pathOrder(load.file.path)),
      file_version: dialect.text(load.file.version),
      arrived_at: ascii(load.file.arrivedAt),
    }),
    ...(load?.contentHash !== undefined && { content_hash: ascii(load.contentHash) }),
  };
  // Synapse takes only constants in VALUES.
  return `INSERT INTO ${ledger(dialect)} (${Object.keys(values).join(', ')}) SELECT ${Object.values(values).join(', ')}`;
}
