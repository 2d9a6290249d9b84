import { parseColumnType } from '../../pipeline/column-type';
import type { ColumnType } from '../../pipeline/pipeline';
import { type Dialect, type TableColumn, stagedName } from '../single/dialect';
import { LEDGER_FORMAT, OWN_SCHEMA } from '../single/ledger';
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

function name(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

export function text(value: string): string {
  return `'${value.replaceAll("'", "''")}'`;
}

function definition(column: StagedColumn): string {
  return `${name(column.name)} ${sqlTypeOf(column.type)}`;
}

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
  column: (column) => toTableColumn([column.name, sqlTypeOf(column.type), 'YES', null, null]),
  create: (target, columns) => [
    `CREATE SCHEMA IF NOT EXISTS ${DATABASE}.${name(target.schema)}`,
    `CREATE TABLE ${target.sql} (${columns.map(definition).join(', ')})`,
  ],
  addColumns: (target, columns) =>
    columns.map((column) => `ALTER TABLE ${target.sql} ADD COLUMN ${definition(column)}`),
  // A user's column may have a collation that ignores case.
  equal: (stored, value, { family, sqlType }) =>
    family === 'text' ? `${stored} COLLATE "binary" = ${value}` : `${stored} = CAST(${value} AS ${sqlType})`,
  survives: (value, type, column) =>
    `TRY_CAST(TRY_CAST(${value} AS ${column.sqlType}) AS ${sqlTypeOf(type)}) = ${value}`,
};

/** DuckDB takes every path for a glob. */
export function escapeGlob(path: string): string {
  return path.replace(/[[*?]/g, '[$&]');
}

/** Parquet files as a table with the columns c0, c1… A folder named `a=b` must not become a column. */
export function readParquet(files: string[], columns: StagedColumn[]): string {
  const list = files.map((file) => text(escapeGlob(file))).join(', ');
  const names = columns.map((_column, index) => stagedName(index)).join(', ');
  return `(SELECT * FROM read_parquet([${list}], hive_partitioning = false) AS staged (${names}))`;
}

export const SELECT_FORMAT = `SELECT max(version) FROM ${duckDb.table(OWN_SCHEMA, 'format')}`;

export const CREATE_LEDGER = `
  BEGIN;
  CREATE SCHEMA IF NOT EXISTS ${DATABASE}.${OWN_SCHEMA};
  CREATE TABLE IF NOT EXISTS ${duckDb.table(OWN_SCHEMA, 'format')} AS SELECT ${LEDGER_FORMAT} AS version;
  CREATE TABLE IF NOT EXISTS ${duckDb.table(OWN_SCHEMA, 'ledger')} (
    run_id VARCHAR NOT NULL, target_name VARCHAR NOT NULL, pipeline VARCHAR, load_mode VARCHAR, file_path VARCHAR,
    file_version VARCHAR, arrived_at VARCHAR, content_hash VARCHAR, outcome VARCHAR NOT NULL,
    rows_state VARCHAR NOT NULL, row_count BIGINT NOT NULL, recorded_at TIMESTAMP NOT NULL,
    run_key BIGINT NOT NULL, target_key BIGINT NOT NULL, path_key BIGINT NOT NULL, path_order VARCHAR
  );
  COMMIT`;
