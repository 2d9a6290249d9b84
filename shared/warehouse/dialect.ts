import { LakedropError } from '../errors';
import { MAX_NAME_LENGTH, formatTableName } from '../pipeline/names';
import type { ColumnType, SynapseOptions, TableName } from '../pipeline/pipeline';
import { OWN_SCHEMA, keyOf } from './ledger';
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

/** A table, with the names that SQL knows it by. */
export interface Table {
  schema: string;
  name: string;
  /** For messages. */
  label: string;
  /** Qualified and quoted. */
  sql: string;
}

/** A pipeline's table. */
export interface Target extends Table {
  /** What the ledger and the locks know it by. */
  key: bigint;
  /** The table that has its ledger entries. */
  ledger: Table;
}

/**
 * Where the SQL of the warehouses differs. Every method is pure. All other SQL is the same for every warehouse: joins,
 * UNION ALL, GROUP BY, CASE, COALESCE, and the window functions ROW_NUMBER, DENSE_RANK, LAG, LEAD, MIN and MAX.
 */
export interface Dialect {
  readonly defaultSchema: string;
  /** Whether a load's transaction may hold CREATE, ALTER and DROP. */
  readonly transactionalDdl: boolean;
  /** Set where two transactions that update one table conflict, even on different rows. Each target then has a ledger. */
  readonly ledgerPerTarget?: boolean;
  /** The current time in UTC. */
  readonly now: string;
  readonly countRows: string;
  /** Table names that fold alike are one table. */
  foldTableName(name: string): string;
  name(name: string): string;
  table(schema: string, name: string): string;
  /** A literal of any text. */
  text(value: string): string;
  /** A run id from any table, fit to compare with one of any other collation. */
  loadId(column: string): string;
  /** The first row of `SELECT columns rest`. `rest` may end in ORDER BY. It is used as a derived table. */
  first(columns: string, rest: string): string;
  /** A SELECT of these rows of literals (1 to 1,000 of them), with these column names. */
  rows(names: string[], rows: string[][]): string;
  /** The column that Lakedrop makes for a type. */
  column(column: StagedColumn): TableColumn;
  /** Makes a pipeline's table, and its schema. */
  create(table: Table, columns: StagedColumn[], options: SynapseOptions): string[];
  /** Makes a table in Lakedrop's own schema, or the session's work table. It must take columns of every type. */
  createOwn(table: Table, columns: StagedColumn[]): string[];
  addColumns(table: Table, columns: StagedColumn[]): string[];
  /** Indexes these columns, unless the warehouse or their types do not allow it, or that index is there already. */
  index(table: Table, columns: TableColumn[]): string[];
  /** Drops a table of Lakedrop's own, if it is there. */
  drop(table: Table): string;
  /**
   * Deletes the rows of `table` that match a row of `source`, which is `(SELECT …) AS alias`. The condition calls
   * `table` by `name(table.name)`.
   */
  deleteMatching(table: Table, source: string, on: string): string;
  /** Sets one column of the rows that match a row of `source`, as above. At most one row of `source` matches each. */
  updateMatching(table: Table, set: { column: string; value: string }, source: string, on: string): string;
  /** A condition: `stored`, a value of `column`, is exactly `value`, which is of a type that Lakedrop makes. */
  equal(stored: string, value: string, column: TableColumn): string;
  /** As `equal`, but two nulls are equal too. Only for a warehouse that joins faster on this than on an OR. */
  notDistinct?(stored: string, value: string, column: TableColumn): string;
  /**
   * Expressions that group and sort values of `column` exactly, whatever its collation. The first is the value itself,
   * fit to compare and to unite with any other such value. Any more only break its ties, as trailing spaces need.
   */
  exact(value: string, column: TableColumn): [string, ...string[]];
  /** A condition: `value`, of `type`, would come back from `column` unchanged. */
  survives(value: string, type: ColumnType, column: TableColumn): string;
}

type Naming = Pick<Dialect, 'table' | 'foldTableName'>;

export function ownTable(dialect: Pick<Dialect, 'table'>, name: string): Table {
  return { schema: OWN_SCHEMA, name, label: `${OWN_SCHEMA}."${name}"`, sql: dialect.table(OWN_SCHEMA, name) };
}

/** A table of Lakedrop's own that belongs to one target, such as `_lakedrop."keys.dbo.orders"`. */
export function sideTable(dialect: Naming, target: Pick<Table, 'schema' | 'name'>, kind: string): Table {
  const folded = dialect.foldTableName(`${target.schema}.${target.name}`);
  const name = `${kind}.${folded}`;
  return ownTable(dialect, name.length <= MAX_NAME_LENGTH ? name : `${kind}.${keyOf(folded)}`);
}

export function targetOf(dialect: Dialect, table: TableName): Target {
  const named = { schema: table.schema ?? dialect.defaultSchema, name: table.name };
  if (named.schema.toLowerCase() === OWN_SCHEMA) {
    throw new LakedropError(
      'bad_table',
      `The schema ${OWN_SCHEMA} is Lakedrop's own. Give the pipeline another table.`,
    );
  }
  return {
    ...named,
    label: formatTableName(table),
    sql: dialect.table(named.schema, named.name),
    key: keyOf(dialect.foldTableName(`${named.schema}.${named.name}`)),
    ledger: dialect.ledgerPerTarget ? sideTable(dialect, named, 'ledger') : ownTable(dialect, 'ledger'),
  };
}

/** A literal of text that is plain ASCII, such as an id, a digest or a time. */
export function ascii(value: string): string {
  return `'${value.replaceAll("'", "''")}'`;
}

/** What statements call the staged rows, and the work table's. No pipeline's table can have these names. */
export const STAGED = '_lakedrop_s';
export const WORK = '_lakedrop_w';

/** Staged columns go by position, so no collation or spelling can confuse two of them. */
export function stagedName(index: number): string {
  return `c${index}`;
}
