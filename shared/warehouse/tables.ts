import { LOAD_ID_COLUMN, VALID_FROM_COLUMN, VALID_TO_COLUMN, foldName } from '../pipeline/names';
import type { ColumnType } from '../pipeline/pipeline';
import { type Fit, TablePlan, type Wanted } from './columns';
import { type Dialect, STAGED, type Target, sideTable, stagedName } from './dialect';
import { Refusal } from './refusal';
import type { Transaction } from './session';
import type { Load, LoadSettings, StagedRows } from './warehouse';

/** In the `keys` table: whether the key is deleted, or only has its order kept there. */
export const DELETED_COLUMN = '_deleted';
/** Room for a pipeline to lengthen its key, while SQL Server can still index it. */
const MIN_KEY_LENGTH = 400;

/**
 * What Lakedrop may keep beside a target.
 *
 * | Kind        | For                       | Has a row for each                                   |
 * |-------------|---------------------------|------------------------------------------------------|
 * | `keys`      | `merge`                   | deleted key; with an unstored `orderBy`, every key   |
 * | `keys`      | `history`                 | delete                                               |
 * | `snapshots` | `history` of snapshots    | snapshot, with its order value                       |
 * | `rows`      | a key with `store: false` | row of the target, with the key that the target lacks |
 */
const SIDE_KINDS = ['keys', 'snapshots', 'rows'];

/** The tables that a load writes. */
export interface Tables {
  target: TablePlan;
  /** Where the mode does its work: the target itself, unless that lacks the key. */
  rows: TablePlan;
  /** `keys` or `snapshots`, for the modes that may have one. */
  side?: TablePlan;
}

export function isAmong(name: string, names: (string | undefined)[]): boolean {
  return names.some((other) => other !== undefined && foldName(other) === foldName(name));
}

export function hasUnstoredKey({ key, unstored }: LoadSettings): boolean {
  return key.some((name) => isAmong(name, unstored));
}

export function hasUnstoredOrder({ orderBy, unstored }: LoadSettings): boolean {
  return orderBy !== undefined && isAmong(orderBy, unstored);
}

export function plansOf({ target, rows, side }: Tables): TablePlan[] {
  return [...new Set([target, rows, side ?? target])];
}

export async function describeTables(
  { dialect, target }: { dialect: Dialect; target: Target },
  transaction: Transaction,
  load: Load,
): Promise<Tables> {
  const plan = new TablePlan(dialect, target, await transaction.describe(target));
  const beside = async (kind: string): Promise<TablePlan> => {
    const table = sideTable(dialect, target, kind);
    return new TablePlan(dialect, table, plan.found && (await transaction.describe(table)));
  };
  return {
    target: plan,
    rows: hasUnstoredKey(load) ? await beside('rows') : plan,
    side: load.key.length > 0 ? await beside(load.snapshot ? 'snapshots' : 'keys') : undefined,
  };
}

/** A delivery's columns, each with its value in SQL. */
function stagedColumns({ columns }: Pick<StagedRows, 'columns'>): Required<Omit<Wanted, 'made' | 'store'>>[] {
  return columns.map(({ name, type }, at) => ({ name, type, value: `${STAGED}.${stagedName(at)}` }));
}

export function stagedColumn(
  rows: Pick<StagedRows, 'columns'>,
  name: string,
): ReturnType<typeof stagedColumns>[number] {
  const column = stagedColumns(rows).find((one) => isAmong(name, [one.name]));
  if (column) return column;
  throw new Refusal(
    'key_missing',
    `The pipeline's key, partition or orderBy names "${name}", which is not among the columns. Check its spelling.`,
  );
}

function roomy(column: Wanted): Wanted {
  const { type } = column;
  const made: ColumnType = type.kind === 'string' ? { ...type, length: Math.max(type.length, MIN_KEY_LENGTH) } : type;
  return { ...column, made: type.kind === 'int' ? { kind: 'bigint' } : made };
}

/** What a delivery's rows put into one of the tables. */
export function wantedIn(plan: TablePlan, tables: Tables, load: Load, rows: Omit<StagedRows, 'count'>): Wanted[] {
  if (rows.columns.length === 0) return [];
  const order = load.orderBy === undefined ? [] : [stagedColumn(rows, load.orderBy)];
  if (plan === tables.side) {
    if (load.snapshot) return order.map(roomy);
    if (!plan.exists && !rows.deletes && !(load.mode === 'merge' && hasUnstoredOrder(load))) return [];
    const known = [...load.key.map((name) => stagedColumn(rows, name)), ...order];
    return [...known.map(roomy), { name: DELETED_COLUMN, type: { kind: 'boolean' } }];
  }
  const kept = stagedColumns(rows).filter(
    ({ name }) => !isAmong(name, load.unstored) || (plan !== tables.target && isAmong(name, load.key)),
  );
  if (load.mode !== 'history') return kept;
  return [
    ...kept,
    ...order.flatMap(({ type, value }) => [
      { name: VALID_FROM_COLUMN, type, value },
      { name: VALID_TO_COLUMN, type },
    ]),
  ];
}

/** How a delivery's columns fit each table. Throws where they cannot, whatever the values. */
export function fitTables(tables: Tables, load: Load, rows: StagedRows): Map<TablePlan, Fit> {
  const reserved = [LOAD_ID_COLUMN, ...(load.mode === 'history' ? [VALID_FROM_COLUMN, VALID_TO_COLUMN] : [])];
  const clash = rows.columns.find(({ name }) => isAmong(name, reserved));
  if (clash) {
    throw new Refusal(
      'column_clash',
      `The file has a field "${clash.name}", which is Lakedrop's own column. List the pipeline's columns and rename it.`,
    );
  }
  if (rows.columns.length > 0) for (const name of [...load.key, ...(load.partition ?? [])]) stagedColumn(rows, name);
  const needs = { marked: load.mode !== 'overwrite' || Boolean(load.partition?.length), hasRows: rows.count > 0 };
  return new Map(plansOf(tables).map((plan) => [plan, plan.fit(wantedIn(plan, tables, load, rows), needs)]));
}

/** The statements that give every table its missing columns. */
export function tableDdl(dialect: Dialect, tables: Tables, load: Load): string[] {
  const { target } = tables;
  const ddlOf = (plan: TablePlan): string[] => {
    if (plan.missing.length === 0) return [];
    if (plan.found) return dialect.addColumns(plan.table, plan.missing);
    if (plan !== target) return dialect.createOwn(plan.table, plan.missing);
    return dialect.create(plan.table, plan.missing, load.synapse);
  };
  // What was kept for a table that has since been dropped says nothing about the new one.
  const stale = !target.found && target.exists ? SIDE_KINDS : [];
  return [
    ...stale.map((kind) => dialect.drop(sideTable(dialect, target.table, kind))),
    ...plansOf(tables).flatMap(ddlOf),
  ];
}

/** Indexes for the look-ups by key and by load, so that a small load does not read a large table. */
export function indexDdl(dialect: Dialect, tables: Tables, load: Load): string[] {
  return plansOf(tables).flatMap((plan) =>
    [load.partition ?? load.key, [LOAD_ID_COLUMN]]
      .filter((names) => names.length > 0 && names.every((name) => plan.find(name)))
      .flatMap((names) =>
        dialect.index(
          plan.table,
          names.map((name) => plan.column(name)),
        ),
      ),
  );
}
