import { clip } from '../errors';
import type { Mode } from '../pipeline/pipeline';
import { type Dialect, type Target, ascii } from './dialect';
import { exportKey } from './export-parts';
import {
  type EntryOutcome,
  type LastLoad,
  type LedgerEntry,
  type RowsState,
  keyOf,
  pathOrder,
  runEnded,
} from './ledger';
import type { RunSql } from './session';
import type { Load, LoadOutcome, Outcomes, StagedDelivery } from './warehouse';

/** One target's entries. */
export interface Ledger {
  dialect: Dialect;
  target: Target;
  run: RunSql;
}

const ENTRY =
  'run_id, pipeline, path_order, file_version, arrived_at, content_hash, outcome, rows_state, ' +
  'details, row_count, rows_inserted, rows_updated, rows_removed';
const HELD = "rows_state IN ('held', 'unmarked')";
/** The most that `Dialect.rows` takes. */
const ROWS_PER_SELECT = 1000;
const MAX_DETAIL_LENGTH = 1500;

export function list(literals: (string | bigint)[]): string {
  return `(${[...new Set(literals)].join(', ')})`;
}

export function chunks<T>(rows: T[]): T[][] {
  return Array.from({ length: Math.ceil(rows.length / ROWS_PER_SELECT) }, (_none, at) =>
    rows.slice(at * ROWS_PER_SELECT, (at + 1) * ROWS_PER_SELECT),
  );
}

function ofTarget({ target }: Ledger): string {
  return `FROM ${target.ledger.sql} WHERE target_key = ${target.key}`;
}

function toEntry(row: unknown[]): LedgerEntry {
  const values = row.map((value) => (value ?? undefined) as string | undefined);
  const [runId = '', pipeline = '', order = '', version = '', arrivedAt = '', contentHash, ...rest] = values;
  const [outcome, state, details = '{}', count, inserted = count, updated = 0, removed = 0] = rest;
  const counts = { inserted: Number(inserted), updated: Number(updated), removed: Number(removed) };
  const results: Record<EntryOutcome, LoadOutcome> = {
    loaded: { status: 'loaded', ...counts, warnings: [] },
    duplicate: { status: 'skipped', reason: 'duplicate' },
    superseded: { status: 'skipped', reason: 'superseded' },
    abandoned: runEnded(runId),
  };
  return {
    ...{ runId, pipeline, version, arrivedAt, contentHash, rowCount: Number(count) },
    ...{ outcome: outcome as EntryOutcome, state: state as RowsState },
    path: Buffer.from(order, 'hex').toString(),
    result: { ...results[outcome as EntryOutcome], ...(JSON.parse(details) as object) },
  };
}

async function read({ run }: Ledger, selects: string[]): Promise<LedgerEntry[]> {
  const entries = (await run(selects.join(' UNION ALL '))).map(toEntry);
  return [...new Map(entries.map((entry) => [entry.runId, entry])).values()];
}

export async function readRuns(ledger: Ledger, runIds: string[]): Promise<LedgerEntry[]> {
  if (runIds.length === 0) return [];
  const select = `SELECT ${ENTRY} FROM ${ledger.target.ledger.sql} WHERE run_key IN ${list(runIds.map(keyOf))}`;
  const asked = new Set(runIds);
  return (await read(ledger, [select])).filter((entry) => asked.has(entry.runId));
}

export async function readOutcomes(ledger: Ledger, runIds: string[]): Promise<Outcomes> {
  return new Map((await readRuns(ledger, runIds)).map((entry) => [entry.runId, entry.result]));
}

/** Narrows a path's entries to those that a decision can turn on, since one path may have very many. */
function bearingOn(dialect: Dialect, { mode, onChange, deliveries }: Load): string {
  const files = deliveries.flatMap(({ file }) => [file, ...(file.parts ?? [])]);
  const conditions = [`file_version IN ${list(files.map(({ version }) => dialect.text(version)))}`];
  const hashes = deliveries.flatMap(({ contentHash }) => contentHash ?? []);
  if (mode === 'append' && onChange !== 'append') {
    const oldest = deliveries.map(({ file }) => file.arrivedAt).sort()[0] ?? '';
    conditions.push("rows_state NOT IN ('replaced', 'none')", `arrived_at > ${ascii(oldest)}`);
  } else if (mode === 'append' && hashes.length > 0) {
    const kinds = new Set(hashes.map((hash) => /^\w+:/.exec(hash)?.[0]));
    const otherKind = [...kinds].map((kind) => (kind ? `content_hash NOT LIKE '${kind}%'` : "content_hash LIKE '%:%'"));
    conditions.push(`content_hash IN ${list(hashes.map(ascii))}`, ...otherKind);
  }
  return `path_key IN ${list(files.map(({ path }) => keyOf(path)))} AND (${conditions.join(' OR ')})`;
}

/** All that a load's decisions need to know of other runs. */
export function readEntries(ledger: Ledger, load: Load): Promise<LedgerEntry[]> {
  const { dialect } = ledger;
  const from = ofTarget(ledger);
  const first = (rest: string): string => `SELECT ${ENTRY} FROM (${dialect.first(ENTRY, `${from} AND ${rest}`)}) AS f`;
  const where = (rest: string): string => `SELECT ${ENTRY} ${from} AND ${rest}`;
  const selects = [where(`outcome <> 'abandoned' AND ${bearingOn(dialect, load)}`)];

  const hashes = load.deliveries.flatMap(({ contentHash }) => contentHash ?? []);
  if (load.mode === 'append' && hashes.length > 0) {
    const elsewhere = `path_key NOT IN ${list(load.deliveries.map(({ file }) => keyOf(file.path)))}`;
    const copies = `${HELD} AND row_count > 0 AND content_hash IN ${list(hashes.map(ascii))} AND ${elsewhere}`;
    selects.push(where(`run_key IN (SELECT MIN(run_key) ${from} AND ${copies} GROUP BY content_hash, pipeline)`));
  }
  if (load.mode === 'overwrite') {
    const counted = "outcome = 'loaded' AND rows_state <> 'dropped'";
    selects.push(first(`${counted} ORDER BY arrived_at DESC, path_order DESC`));
    const exports = load.deliveries.flatMap(({ file }) => exportKey(file.path) ?? []);
    if (exports.length > 0)
      selects.push(where(`${counted} AND export_key IN ${list(exports)}`), where(`${HELD} AND layout IS NULL`));
  }
  return read(ledger, selects);
}

/** The last load that the table holds. */
export async function readLastLoad(ledger: Ledger): Promise<LastLoad | undefined> {
  const rest = `${ofTarget(ledger)} AND ${HELD} ORDER BY recorded_at DESC`;
  const [row] = await ledger.run(ledger.dialect.first('run_id, load_mode, rows_state, layout', rest));
  const [runId, mode, state, layout] = (row ?? []) as [string, Mode, RowsState, string | null];
  return row && { runId, mode, state, layout };
}

/** What arrived at the paths of these entries after the first of them. */
export function readLaterArrivals(ledger: Ledger, entries: LedgerEntry[]): Promise<LedgerEntry[]> {
  const since = entries.map(({ arrivedAt }) => arrivedAt).sort()[0] ?? '';
  const paths = list(entries.map(({ path }) => keyOf(path)));
  const rest = `path_key IN ${paths} AND arrived_at > ${ascii(since)} AND outcome <> 'abandoned'`;
  return read(ledger, [`SELECT ${ENTRY} ${ofTarget(ledger)} AND ${rest}`]);
}

/** Each pipeline that has loaded the table, once for each digest that it has had. */
export async function readPipelines(ledger: Ledger): Promise<{ id: string; digest: string }[]> {
  const rows = await ledger.run(
    `SELECT DISTINCT pipeline, pipeline_digest ${ofTarget(ledger)} AND pipeline_digest IS NOT NULL`,
  );
  return rows.map(([id, digest]) => ({ id: String(id), digest: String(digest) }));
}

/** The pipelines whose rows of some file version are still in the table, though `pipeline` has loaded it too. */
export async function readPeers(ledger: Ledger, pipeline: string): Promise<string[]> {
  const { dialect, target } = ledger;
  const rows = await ledger.run(
    `SELECT DISTINCT b.pipeline FROM ${target.ledger.sql} AS a JOIN ${target.ledger.sql} AS b ` +
      'ON b.target_key = a.target_key AND b.path_key = a.path_key AND b.file_version = a.file_version ' +
      `WHERE a.target_key = ${target.key} AND a.pipeline = ${dialect.text(pipeline)} AND a.outcome = 'loaded' AND b.${HELD}`,
  );
  return rows.map(([id]) => String(id));
}

/** Sets the state of the loads that the table holds: of those named, or of all. */
export async function setState(ledger: Ledger, state: RowsState, runIds?: string[]): Promise<void> {
  if (runIds?.length === 0) return;
  const { target, run } = ledger;
  const named = runIds ? ` AND run_key IN ${list(runIds.map(keyOf))}` : '';
  await run(
    `UPDATE ${target.ledger.sql} SET rows_state = '${state}' WHERE target_key = ${target.key} AND ${HELD}${named}`,
  );
}

/** For a missing table. A load of no rows has lost nothing, and may have had no columns to make the table from. */
export async function forgetTable({ target, run }: Ledger): Promise<void> {
  await run(
    `UPDATE ${target.ledger.sql} SET rows_state = 'dropped' WHERE target_key = ${target.key} ` +
      `AND rows_state <> 'dropped' AND (outcome <> 'loaded' OR row_count > 0)`,
  );
}

/** A run's entry, to be written. A settled run has no delivery. */
export interface NewEntry {
  runId: string;
  result: LoadOutcome;
  state: RowsState;
  delivery?: StagedDelivery;
}

export function outcomeOf(result: LoadOutcome): EntryOutcome {
  if (result.status === 'skipped') return result.reason;
  return result.status === 'loaded' ? 'loaded' : 'abandoned';
}

/** What `toEntry` cannot tell from the other columns. */
function detailsOf(result: LoadOutcome): string | undefined {
  if (result.status === 'failed') {
    const fault = { ...result.fault, message: clip(result.fault.message, MAX_DETAIL_LENGTH) };
    return fault.code === 'run_ended' ? undefined : JSON.stringify({ fault });
  }
  return result.warnings?.length ? JSON.stringify({ warnings: result.warnings }) : undefined;
}

type Literals = Record<string, string | number | bigint | undefined>;

function literalsOf(dialect: Dialect, { runId, result, state, delivery }: NewEntry, load?: Load): Literals {
  const details = detailsOf(result);
  const { file, contentHash } = delivery ?? {};
  const counts = result.status === 'loaded' ? result : undefined;
  return {
    ...{ run_id: ascii(runId), run_key: keyOf(runId), outcome: ascii(outcomeOf(result)), rows_state: ascii(state) },
    ...{ rows_inserted: counts?.inserted, rows_updated: counts?.updated, rows_removed: counts?.removed },
    row_count: counts ? delivery?.rows.count : 0,
    details: details && dialect.text(details),
    content_hash: contentHash && ascii(contentHash),
    path_key: file ? keyOf(file.path) : 0,
    ...(file && {
      file_path: dialect.text(file.path),
      path_order: ascii(pathOrder(file.path)),
      file_version: dialect.text(file.version),
      arrived_at: ascii(file.arrivedAt),
      export_key: load?.mode === 'overwrite' ? exportKey(file.path) : undefined,
    }),
  };
}

export async function writeEntries(ledger: Ledger, entries: NewEntry[], load?: Load, layout?: string): Promise<void> {
  const { dialect, target, run } = ledger;
  const common: Literals = {
    target_key: target.key,
    target_name: dialect.text(`${target.schema}.${target.name}`),
    recorded_at: dialect.now,
    ...(layout && { layout: dialect.text(layout) }),
    ...(load && {
      batch_id: ascii(load.id),
      pipeline: dialect.text(load.pipeline),
      pipeline_digest: ascii(load.identity.digest),
      load_mode: ascii(load.mode),
    }),
  };
  for (const rows of chunks(entries.map((entry) => literalsOf(dialect, entry, load)))) {
    const names = [...new Set(rows.flatMap((row) => Object.keys(row).filter((name) => row[name] !== undefined)))];
    // What all rows share is said once. That makes a quicker statement, and no column of only NULLs, which T-SQL types int.
    const varying = names.filter((name) => rows.some((row) => row[name] !== rows[0]?.[name]));
    const values = names.map((name) => (varying.includes(name) ? name : rows[0]?.[name]));
    const literals = rows.map((row) => varying.map((name) => String(row[name] ?? 'NULL')));
    await run(
      `INSERT INTO ${target.ledger.sql} (${[...Object.keys(common), ...names].join(', ')}) ` +
        `SELECT ${[...Object.values(common), ...values].join(', ')}` +
        (rows.length > 1 ? ` FROM (${dialect.rows(varying, literals)}) AS v` : ''),
    );
  }
}
