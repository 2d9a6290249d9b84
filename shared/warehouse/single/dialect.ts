import { formatTableName } from '../../pipeline/names';
import type { ColumnType, SynapseOptions, TableName } from '../../pipeline/pipeline';
import { keyOf } from './ledger';
import type { StagedColumn } from './warehouse';

export type Family = 'text' | 'number' | 'float' | 'boolean' | 'date' | 'timestamp';

/** A column of a table in the warehouse. */
export interface TableColumn {
  name: string;
  /** As the warehouse spells it. */
  sqlType: string;
  /** Absent where no pipeline type can go. */
  family?: Family;
  /** The widest pipeline type of which it takes every value unchanged, if there is one. */
  takes?: ColumnType;
  collation?: string;
  nullable: boolean;
  /** What an insert that leaves it out gets. A `generated` column must be left out. */
  fill?: 'default' | 'generated';
}

/** A table, with the names that SQL and the ledger know it by. */
export interface Target {
  schema: string;
  name: string;
  /** For messages. */
  label: string;
  /** Qualified and quoted. */
  sql: string;
  key: bigint;
}

/** Where the SQL of the warehouses differs. Every method is pure. */
export interface Dialect {
  readonly defaultSchema: string;
  /** Whether a transaction may hold CREATE and ALTER. */
  readonly transactionalDdl: boolean;
  /** The current time in UTC. */
  readonly now: string;
  readonly countRows: string;
  /** Table names that fold alike are one table. */
  foldTableName(name: string): string;
  name(name: string): string;
  table(schema: string, name: string): string;
  /** A literal of any text. */
  text(value: string): string;
  /** A run id from a user's table, fit to compare with the ledger's. */
  loadId(column: string): string;
  /** The first row of `SELECT columns rest`. */
  first(columns: string, rest: string): string;
  /** The column that Lakedrop makes for a type. */
  column(column: StagedColumn): TableColumn;
  create(target: Target, columns: StagedColumn[], options: SynapseOptions): string[];
  addColumns(target: Target, columns: StagedColumn[]): string[];
  /** A condition: `stored`, a value of `column`, is exactly `value`. */
  equal(stored: string, value: string, column: TableColumn): string;
  /** A condition: `value`, of `type`, would come back from `column` unchanged. */
  survives(value: string, type: ColumnType, column: TableColumn): string;
}

export function targetOf(dialect: Dialect, table: TableName): Target {
  const schema = table.schema ?? dialect.defaultSchema;
  return {
    schema,
    name: table.name,
    label: formatTableName(table),
    sql: dialect.table(schema, table.name),
    key: keyOf(dialect.foldTableName(`${schema}.${table.name}`)),
  };
}

/** A literal of text that is plain ASCII, such as an id, a digest or a time. */
export function ascii(value: string): string {
  return `'${value.replaceAll("'", "''")}'`;
}

/** What statements call the staged rows. No pipeline's table can have this name. */
export const STAGED = '_lakedrop_s';

/** Staged columns go by position, so no collation or spelling can confuse two of them. */
export function stagedName(index: number): string {
  return `c${index}`;
}
