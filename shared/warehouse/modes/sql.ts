// The pieces of SQL that the modes share.
import { LOAD_ID_COLUMN } from '../../pipeline/names';
import type { ColumnType } from '../../pipeline/pipeline';
import { IS_DELETE } from '../checks';
import type { TablePlan } from '../columns';
import { type Dialect, type Family, STAGED, WORK, type TableColumn, ascii } from '../dialect';
import { pathOrder } from '../ledger';
import { chunks, list } from '../ledger-sql';
import { stagedColumn, wantedIn } from '../tables';
import type { StagedColumn, StagedRows } from '../warehouse';
import type { Accepted, Change, Commit } from './mode';

/** Staged rows with the same columns. */
export interface Source {
  rows: StagedRows;
  /** The folder's rows, for a FROM. */
  from: string;
  /** A condition: the row is of one of the deliveries in question. */
  wanted: string;
  /** 1 for a row that deletes its key, else 0. */
  deleted: string;
  value(name: string): string;
}

export function sourcesOf({ sources }: Commit, group: Accepted[]): Source[] {
  const loaded = group.map(({ delivery }) => delivery).filter(({ rows }) => rows.count > 0);
  return [...new Map(loaded.map(({ rows }) => [rows.folder, rows])).values()].map((rows) => {
    const runIds = loaded.filter((delivery) => delivery.rows.folder === rows.folder).map(({ runId }) => ascii(runId));
    return {
      rows,
      from: `${sources.get(rows.folder)} AS ${STAGED}`,
      wanted: `${STAGED}.run_id IN ${list(runIds)}`,
      deleted: rows.deletes ? flag(IS_DELETE) : '0',
      value: (name) => stagedColumn(rows, name).value,
    };
  });
}

/** T-SQL cannot select a condition. */
export function flag(condition: string): string {
  return `CASE WHEN ${condition} THEN 1 ELSE 0 END`;
}

/** A sum that cannot overflow an int. */
export function total(value: string): string {
  return `SUM(CAST(${value} AS bigint))`;
}

/** Reads rows of a run id and some numbers. */
export async function numbersByRun({ run }: Commit, sql: string): Promise<Map<string, number[]>> {
  return new Map((await run(sql)).map(([runId, ...numbers]) => [String(runId), numbers.map(Number)]));
}

const MAX_STRING: ColumnType = { kind: 'string', length: 4000 };
const WIDEST: Record<Family, ColumnType> = {
  text: MAX_STRING,
  number: { kind: 'decimal', precision: 38, scale: 4 },
  float: { kind: 'double' },
  boolean: { kind: 'boolean' },
  date: { kind: 'date' },
  timestamp: { kind: 'timestamp' },
};

/** A column of the table, and the name and type that its values have in the work table and on the way there. */
export interface Field extends StagedColumn {
  /** Its name in the pipeline. */
  of: string;
  /** As Lakedrop makes it. */
  made: TableColumn;
}

export function fieldOf({ dialect, tables }: Commit, of: string, name: string): Field {
  const { family = 'text', takes, sqlType } = tables.rows.column(of);
  const unlimited = takes?.kind === 'text' || sqlType.includes('max');
  const type: ColumnType = family === 'text' ? (unlimited ? { kind: 'text' } : MAX_STRING) : (takes ?? WIDEST[family]);
  return { of, name, type, made: dialect.column({ name, type }) };
}

/** The key, or the partition, as k0, k1… */
export function keyFields(commit: Commit): Field[] {
  const { key, partition } = commit.load;
  return (partition ?? key).map((name, at) => fieldOf(commit, name, `k${at}`));
}

export function numberColumns(...names: string[]): StagedColumn[] {
  return names.map((name) => ({ name, type: { kind: 'bigint' } }));
}

/** For GROUP BY, PARTITION BY and ORDER BY. */
export function exactly(dialect: Dialect, alias: string, fields: Field[]): string[] {
  return fields.flatMap(({ name, made }) => dialect.exact(`${alias}.${name}`, made));
}

/** For a SELECT, also one that is grouped by `exactly`. */
export function selected(dialect: Dialect, alias: string, fields: Field[]): string {
  return fields.map(({ name, made }) => `${dialect.exact(`${alias}.${name}`, made)[0]} AS ${name}`).join(', ');
}

/** A table's value, fit to compare and to unite with any other. */
export function storedValue(dialect: Dialect, plan: TablePlan, alias: string, name: string): string {
  return dialect.exact(`${alias}.${plan.name(name)}`, plan.column(name))[0];
}

export function equalOrNull(dialect: Dialect, stored: string, value: string, column: TableColumn): string {
  return (
    dialect.notDistinct?.(stored, value, column) ??
    `((${dialect.equal(stored, value, column)}) OR (${stored} IS NULL AND ${value} IS NULL))`
  );
}

/** A condition: a table's row, called `stored` or else by the table's name, has the values of the fields of `alias`. */
export function matches(commit: Commit, plan: TablePlan, alias: string, fields: Field[], stored?: string): string {
  const { dialect, load } = commit;
  const conditions = fields.map(({ of, name }) => {
    const compared = [
      stored ? `${stored}.${plan.name(of)}` : plan.qualified(of),
      `${alias}.${name}`,
      plan.column(of),
    ] as const;
    // Only a partition may be null.
    return load.partition ? equalOrNull(dialect, ...compared) : dialect.equal(...compared);
  });
  return conditions.join(' AND ');
}

/** Joins staged rows to their rows in the work table. */
export function joinWork(commit: Commit, source: Source, fields: Field[]): string {
  const { dialect, load, work } = commit;
  const conditions = fields.map(({ of, name, made }) => {
    const compared = [`${WORK}.${name}`, source.value(of), made] as const;
    return load.partition ? equalOrNull(dialect, ...compared) : dialect.equal(...compared);
  });
  return `JOIN ${work.sql} AS ${WORK} ON ${dialect.loadId(`${WORK}.run_id`)} = ${dialect.loadId(`${STAGED}.run_id`)} AND ${conditions.join(' AND ')}`;
}

export interface Insert {
  /** Values of more columns. */
  more?: Record<string, string>;
  join?: string;
  where?: string;
}

/** Inserts a source's rows into one of the load's tables. */
export function insertRows(
  commit: Commit,
  plan: TablePlan,
  source: Source,
  { more, join, where }: Insert = {},
): string {
  const pairs = wantedIn(plan, commit.tables, commit.load, source.rows).flatMap(({ name, value = more?.[name] }) =>
    value ? [[plan.name(name), value]] : [],
  );
  if (plan.find(LOAD_ID_COLUMN)) pairs.push([plan.name(LOAD_ID_COLUMN), `${STAGED}.run_id`]);
  return (
    `INSERT INTO ${plan.table.sql} (${pairs.map(([name]) => name).join(', ')}) ` +
    `SELECT ${pairs.map(([, value]) => value).join(', ')} FROM ${source.from}${join ? ` ${join}` : ''} ` +
    `WHERE ${source.wanted}${where ? ` AND ${where}` : ''}`
  );
}

/** A condition: a row of this table belongs to a load that the group replaces. Undefined if it replaces none. */
export function isReplaced({ group }: Change, plan: TablePlan, alias?: string): string | undefined {
  const runIds = group.flatMap(({ replace }) => replace);
  if (runIds.length === 0) return undefined;
  return `${alias ? `${alias}.` : ''}${plan.name(LOAD_ID_COLUMN)} IN ${list(runIds.map(ascii))}`;
}

/** Deletes the rows of the loads that the group replaces, from the table and from beside it. Returns how many, by run. */
export async function removeReplaced(change: Change, { keepSide = false } = {}): Promise<Map<string, number>> {
  const { dialect, tables, group, run } = change;
  const { rows, side } = tables;
  const replaced = isReplaced(change, rows);
  if (!replaced) return new Map();
  const loadId = rows.name(LOAD_ID_COLUMN);
  const held = await numbersByRun(
    change,
    `SELECT ${loadId} AS run_id, ${dialect.countRows} AS n FROM ${rows.table.sql} WHERE ${replaced} GROUP BY ${loadId}`,
  );
  if (held.size > 0) await run(`DELETE FROM ${rows.table.sql} WHERE ${replaced}`);
  if (side?.exists && !keepSide) await run(`DELETE FROM ${side.table.sql} WHERE ${isReplaced(change, side)}`);
  return new Map(
    group.map(({ delivery, replace }) => [
      delivery.runId,
      replace.reduce((sum, id) => sum + (held.get(id)?.[0] ?? 0), 0),
    ]),
  );
}

/**
 * Ranks loads by arrival, then path, then commit, as `run_id`, `place` (higher is newer) and `seq` (the position in the
 * batch, or 0 for an earlier load). Loads that arrived before all of the batch are left out: they count as place 0.
 */
export function places({ dialect, target, accepted }: Change): string {
  const files = accepted.map(({ delivery: { runId, file } }, at) => [
    ...[runId, file.arrivedAt, pathOrder(file.path)].map(ascii),
    String(at + 1),
  ]);
  const oldest = accepted.map(({ delivery }) => delivery.file.arrivedAt).sort()[0] ?? '';
  const loads = [
    `SELECT run_id, arrived_at, path_order, 0 AS seq, recorded_at FROM ${target.ledger.sql} ` +
      `WHERE target_key = ${target.key} AND arrived_at >= ${ascii(oldest)} AND outcome = 'loaded'`,
    ...chunks(files).map(
      (rows) =>
        `SELECT run_id, arrived_at, path_order, seq, ${dialect.now} AS recorded_at ` +
        `FROM (${dialect.rows(['run_id', 'arrived_at', 'path_order', 'seq'], rows)}) AS v`,
    ),
  ];
  const place = 'ROW_NUMBER() OVER (ORDER BY arrived_at, path_order, seq, recorded_at)';
  return `(SELECT run_id, seq, ${place} AS place FROM (${loads.join(' UNION ALL ')}) AS l)`;
}
