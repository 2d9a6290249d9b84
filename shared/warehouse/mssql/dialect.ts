import type { ColumnType } from '../../pipeline/pipeline';
import type { Dialect, TableColumn } from '../single/dialect';
import { BINARY, columnDefinitions, createSchema, tableOptions } from './ddl';
import { quoteName, quoteTable, quoteText } from './quote';
import { type Flavour, madeFor } from './types';

/** For two nvarchar values. `=` pads the shorter with spaces under every collation, hence the lengths. */
function sameText(left: string, right: string): string {
  return `${left} ${BINARY} = ${right} ${BINARY} AND DATALENGTH(${left}) = DATALENGTH(${right})`;
}

function collated(value: string, column: TableColumn): string {
  return column.collation ? `${value} COLLATE ${column.collation}` : value;
}

function equal(stored: string, value: string, column: TableColumn): string {
  if (column.family !== 'text') return `${stored} = ${value}`;
  const exact = sameText(column.takes ? stored : `CAST(${stored} AS nvarchar(max))`, value);
  // The loose comparison adds nothing to the result, but lets the server use an index or a hash distribution.
  return `${stored} = ${collated(value, column)} AND ${exact}`;
}

function survives(value: string, type: ColumnType, column: TableColumn): string {
  if (column.takes?.kind === 'string') return `DATALENGTH(${value}) <= ${2 * column.takes.length}`;
  if (column.family === 'text') {
    return sameText(`CAST(CAST(${collated(value, column)} AS ${column.sqlType}) AS nvarchar(max))`, value);
  }
  return `TRY_CAST(TRY_CAST(${value} AS ${column.sqlType}) AS ${madeFor(type).sqlType}) = ${value}`;
}

export function tsql(flavour: Flavour): Dialect {
  return {
    defaultSchema: 'dbo',
    transactionalDdl: flavour === 'sqlserver',
    now: 'SYSUTCDATETIME()',
    countRows: 'COUNT_BIG(*)',
    foldTableName: (name) => name.toLowerCase(),
    name: quoteName,
    table: quoteTable,
    text: quoteText,
    loadId: (column) => `${column} ${BINARY}`,
    first: (columns, rest) => `SELECT TOP 1 ${columns} ${rest}`,
    column: ({ name, type }) => ({ name, ...madeFor(type), nullable: true }),
    create: (target, columns, options) => [
      createSchema(target.schema),
      `CREATE TABLE ${target.sql} (${columnDefinitions(columns)})` +
        (flavour === 'synapse' ? tableOptions(target, columns, options) : ''),
    ],
    // In one statement, so that outside a transaction it still adds all or none.
    addColumns: (target, columns) => [`ALTER TABLE ${target.sql} ADD ${columnDefinitions(columns)}`],
    equal,
    survives,
  };
}
