import { type Dialect, type Table, type TableColumn } from '../dialect';
import { LEDGER_COLUMNS, type LedgerColumn, keyOf } from '../ledger';
import type { StagedColumn } from '../warehouse';
import { quoteName, quoteTable, quoteText } from './quote';
import { type TextTypes, madeFor } from './types';

/** A dialect, with what the shared set-up and staging need to know of it. */
export interface TsqlDialect extends Dialect {
  readonly textTypes: TextTypes;
  /** The columns of sys.columns that mark a column which the server fills. */
  readonly generatedFlags: string[];
  /** What ends the CREATE TABLE of a small or short-lived table. */
  readonly ownTableOptions: string;
  /** What follows the name in a ledger's CREATE TABLE. */
  readonly ledgerDefinition: string;
  /** Makes those of a ledger's indexes that it lacks. */
  indexLedger(ledger: Table): string[];
}

/** CREATE SCHEMA must be alone in its batch. */
export function createSchema(schema: string): string {
  const statement = quoteText(`CREATE SCHEMA ${quoteName(schema)}`);
  return `IF NOT EXISTS (SELECT 1 FROM sys.schemas WHERE name = ${quoteText(schema)}) EXEC (${statement})`;
}

export function objectId(table: Pick<Table, 'sql'>): string {
  return `OBJECT_ID(${quoteText(table.sql)})`;
}

export function columnDefinitions(columns: StagedColumn[], text: TextTypes): string {
  return columns.map(({ name, type }) => `${quoteName(name)} ${madeFor(type, text).sqlType} NULL`).join(', ');
}

export function ledgerColumns(text: TextTypes, columns: LedgerColumn[] = LEDGER_COLUMNS): string {
  const typeOf = ({ name, type, length }: LedgerColumn): string => {
    if (type === 'ascii') return `varchar(${length ?? 'max'}) ${text.binary}`;
    if (type !== 'text') return madeFor({ kind: type }, text).sqlType;
    return name === 'file_version' ? `${text.sqlType(length)} ${text.binary}` : text.sqlType(length);
  };
  return columns
    .map((column) => `${column.name} ${typeOf(column)} ${column.required ? 'NOT NULL' : 'NULL'}`)
    .join(', ');
}

/** The start of the name of every index that Lakedrop puts on a pipeline's table. */
export const INDEX_PREFIX = 'lakedrop_';

/** No two tables share one, so an error that names only the index also tells the table. */
export function indexName(table: Table, columns: TableColumn[]): string {
  return INDEX_PREFIX + keyOf(JSON.stringify([table.sql, ...columns.map(({ name }) => name)]).toLowerCase());
}

/** Does nothing if the index is there, if `table` is a view, or if any of the `unless` queries finds a row. */
export function createIndex(
  table: Table,
  name: string,
  columns: string[],
  { kind = 'NONCLUSTERED', unless = [] }: { kind?: 'CLUSTERED' | 'NONCLUSTERED'; unless?: string[] } = {},
): string {
  const found = `SELECT 1 FROM sys.indexes WHERE object_id = ${objectId(table)} AND name = ${quoteText(name)}`;
  const conditions = [found, ...unless].map((query) => ` AND NOT EXISTS (${query})`).join('');
  return (
    `IF EXISTS (SELECT 1 FROM sys.tables WHERE object_id = ${objectId(table)})${conditions} ` +
    `CREATE ${kind} INDEX ${quoteName(name)} ON ${table.sql} (${columns.map(quoteName).join(', ')})`
  );
}

function comparisons(text: TextTypes): Pick<Dialect, 'equal' | 'exact' | 'survives'> {
  const { binary } = text;
  const collated = (value: string, { collation }: TableColumn): string =>
    collation ? `${value} COLLATE ${collation}` : value;
  const asOwnText = (value: string): string => `CAST(${value} AS ${text.sqlType()})`;
  const own = (value: string, column: TableColumn): string => (column.takes ? value : asOwnText(value));
  // `=` pads the shorter value with spaces under every collation, hence the lengths.
  const same = (left: string, right: string): string =>
    `${left} ${binary} = ${right} ${binary} AND DATALENGTH(${left}) = DATALENGTH(${right})`;
  return {
    equal(stored, value, column) {
      if (column.family !== 'text') return `${stored} = ${value}`;
      // The loose comparison adds nothing to the result, but lets the server use an index or a hash distribution.
      return `${stored} = ${collated(value, column)} AND ${same(own(stored, column), value)}`;
    },
    exact: (value, column) =>
      column.family === 'text' ? [`${own(value, column)} ${binary}`, `DATALENGTH(${own(value, column)})`] : [value],
    survives(value, type, column) {
      if (column.family !== 'text') {
        return `TRY_CAST(TRY_CAST(${value} AS ${column.sqlType}) AS ${madeFor(type, text).sqlType}) = ${value}`;
      }
      const limit = text.limitOf(column);
      if (limit !== undefined) return `DATALENGTH(${value}) <= ${limit}`;
      return same(asOwnText(`CAST(${collated(value, column)} AS ${column.sqlType})`), value);
    },
  };
}

/** The T-SQL that every server runs. Each adapter's dialect starts from it, and replaces what its server does better. */
export function commonTsql(text: TextTypes, ownTableOptions = ''): TsqlDialect {
  const createTable = (table: Table, columns: StagedColumn[]): string =>
    `CREATE TABLE ${table.sql} (${columnDefinitions(columns, text)})`;
  return {
    textTypes: text,
    generatedFlags: ['is_identity', 'is_computed'],
    ownTableOptions,
    ledgerDefinition: `(${ledgerColumns(text)})`,
    indexLedger: () => [],

    defaultSchema: 'dbo',
    transactionalDdl: false,
    now: 'SYSUTCDATETIME()',
    countRows: 'COUNT_BIG(*)',
    foldTableName: (name) => name.toLowerCase(),
    name: quoteName,
    table: quoteTable,
    text: text.literal,
    loadId: (column) => `${column} ${text.binary}`,
    first: (columns, rest) => `SELECT TOP 1 ${columns} ${rest}`,
    rows: (names, rows) =>
      `SELECT * FROM (VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')}) AS literals (${names.join(', ')})`,
    column: ({ name, type }) => ({ name, ...madeFor(type, text), nullable: true }),
    create: (table, columns) => [createSchema(table.schema), createTable(table, columns)],
    createOwn: (table, columns) => [createTable(table, columns) + ownTableOptions],
    // In one statement, so that outside a transaction it still adds all or none.
    addColumns: (table, columns) => [`ALTER TABLE ${table.sql} ADD ${columnDefinitions(columns, text)}`],
    index: () => [],
    // Synapse has no DROP TABLE IF EXISTS.
    drop: (table) => `IF ${objectId(table)} IS NOT NULL DROP TABLE ${table.sql}`,
    deleteMatching: (table, source, on) =>
      `DELETE FROM ${table.sql} WHERE EXISTS (SELECT 1 FROM ${source} WHERE ${on})`,
    updateMatching: (table, { column, value }, source, on) =>
      `UPDATE ${table.sql} SET ${quoteName(column)} = ${value} FROM ${source} WHERE ${on}`,
    ...comparisons(text),
  };
}
