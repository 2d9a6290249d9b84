import { quoteName as name, quoteText as text } from '../../duckdb/quote';
import { parseColumnType } from '../../pipeline/column-type';
import type { ColumnType } from '../../pipeline/pipeline';
import { type Dialect, type Table, type TableColumn } from '../dialect';
import type { StagedColumn } from '../warehouse';

/** DuckDB refuses `a.b` where `a` names both a database and a schema. No pipeline's schema has a dot. */
export const DATABASE = '"lakedrop.warehouse"';

const SQL_TYPES = {
  string: 'VARCHAR',
  text: 'VARCHAR',
  int: 'INTEGER',
  bigint: 'BIGINT',
  double: 'DOUBLE',
  boolean: 'BOOLEAN',
  date: 'DATE',
  timestamp: 'TIMESTAMP',
};

const KNOWN_TYPES: Record<string, Pick<TableColumn, 'family' | 'takes'>> = {
  VARCHAR: { family: 'text', takes: { kind: 'text' } },
  INTEGER: { family: 'number', takes: { kind: 'int' } },
  BIGINT: { family: 'number', takes: { kind: 'bigint' } },
  DOUBLE: { family: 'float', takes: { kind: 'double' } },
  FLOAT: { family: 'float' },
  BOOLEAN: { family: 'boolean', takes: { kind: 'boolean' } },
  DATE: { family: 'date', takes: { kind: 'date' } },
  TIMESTAMP: { family: 'timestamp', takes: { kind: 'timestamp' } },
};

function sqlTypeOf(type: ColumnType): string {
  return type.kind === 'decimal' ? `DECIMAL(${type.precision},${type.scale})` : SQL_TYPES[type.kind];
}

function capacityOf(sqlType: string): Pick<TableColumn, 'family' | 'takes'> {
  if (/^DECIMAL\(\d+,\d+\)$/.test(sqlType)) return { family: 'number', takes: parseColumnType(sqlType) };
  if (/^TIMESTAMP(_S|_MS|_NS| WITH TIME ZONE)$/.test(sqlType)) return { family: 'timestamp' };
  return (
    KNOWN_TYPES[sqlType] ?? (/^U?(TINYINT|SMALLINT|INTEGER|BIGINT|HUGEINT)$/.test(sqlType) ? { family: 'number' } : {})
  );
}

/** Reads a row of `DESCRIBE`. */
export function toTableColumn([name, type, nullable, , fallback]: unknown[]): TableColumn {
  const sqlType = String(type);
  const fill = fallback === null ? undefined : 'default';
  return { name: String(name), sqlType, ...capacityOf(sqlType), nullable: nullable === 'YES', fill };
}

function definition(column: StagedColumn): string {
  return `${name(column.name)} ${sqlTypeOf(column.type)}`;
}

/** A user's column may have a collation that ignores case. */
function binary(value: string, { family }: TableColumn): string {
  return family === 'text' ? `${value} COLLATE "binary"` : value;
}

/** In the column's own type, so that a join can skip the row groups that hold none of the values. */
function like(value: string, { family, sqlType }: TableColumn): string {
  return family === 'text' ? value : `CAST(${value} AS ${sqlType})`;
}

/** Loads take turns on one connection, so they can share a temporary table's name. */
export const WORK_TABLE: Table = {
  schema: 'temp',
  name: '_lakedrop_work',
  label: 'work',
  sql: 'temp.main._lakedrop_work',
};

export const duckDb: Dialect = {
  defaultSchema: 'main',
  transactionalDdl: true,
  now: 'make_timestamp(epoch_us(now()))',
  countRows: 'COUNT(*)',
  foldTableName: (table) => table.replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
  name,
  table: (schema, table) => `${DATABASE}.${name(schema)}.${name(table)}`,
  text,
  loadId: (column) => column,
  first: (columns, rest) => `SELECT ${columns} ${rest} LIMIT 1`,
  rows: (names, rows) =>
    `SELECT * FROM (VALUES ${rows.map((row) => `(${row.join(', ')})`).join(', ')}) AS v (${names.join(', ')})`,
  column: (column) => toTableColumn([column.name, sqlTypeOf(column.type), 'YES', null, null]),
  create: (target, columns) => [
    `CREATE SCHEMA IF NOT EXISTS ${DATABASE}.${name(target.schema)}`,
    `CREATE TABLE ${target.sql} (${columns.map(definition).join(', ')})`,
  ],
  createOwn: (table, columns) => [
    `CREATE ${table === WORK_TABLE ? 'TEMP ' : ''}TABLE ${table.sql} (${columns.map(definition).join(', ')})`,
  ],
  addColumns: (table, columns) => columns.map((column) => `ALTER TABLE ${table.sql} ADD COLUMN ${definition(column)}`),
  // DuckDB's joins use no index, and one would slow every load and have to fit in memory. Row groups' ranges serve instead.
  index: () => [],
  drop: (table) => `DROP TABLE IF EXISTS ${table.sql}`,
  // With EXISTS, DuckDB would first gather every key of the table.
  deleteMatching: (table, source, on) => `DELETE FROM ${table.sql} USING ${source} WHERE ${on}`,
  updateMatching: (table, { column, value }, source, on) =>
    `UPDATE ${table.sql} SET ${name(column)} = ${value} FROM ${source} WHERE ${on}`,
  equal: (stored, value, column) => `${binary(stored, column)} = ${like(value, column)}`,
  notDistinct: (stored, value, column) => `${binary(stored, column)} IS NOT DISTINCT FROM ${like(value, column)}`,
  exact: (value, column) => [binary(value, column)],
  survives: (value, type, column) =>
    `TRY_CAST(TRY_CAST(${value} AS ${column.sqlType}) AS ${sqlTypeOf(type)}) = ${value}`,
};
