import { join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { quoteText } from '../../../../shared/duckdb/quote';
import { duckDb } from '../../../../shared/warehouse/duckdb/dialect';
import { DuckDbWarehouse } from '../../../../shared/warehouse/duckdb/warehouse';
import { warehouseContract } from '../../../contracts/warehouse';
import { folderLake } from '../../../support/loads';
import { scratchDir } from '../../../support/scratch';

// A folder that DuckDB would take for a glob and for a partition, and a schema named like the file.
const dir = join(scratchDir(), "it's [1]", 'id=7');
const schema = 'warehouse';
const lake = folderLake(dir);
const warehouse = new DuckDbWarehouse(dir, lake.staging);

/** Only one process can have the file open, so the user's statements go through the same connection. */
const sql = (statement: string) =>
  warehouse['database'].write(async (connection: DuckDBConnection) =>
    (await connection.runAndReadAll(statement)).getRowsJson(),
  );

beforeAll(() => sql(`CREATE SCHEMA ${schema}`));
afterAll(() => warehouse.close());

warehouseContract('duckdb', () => ({
  warehouse,
  lake,
  schema,
  sql,
  columns: async (table) =>
    (
      await sql(`SELECT column_name FROM duckdb_columns() WHERE table_name = ${quoteText(table)} ORDER BY column_index`)
    ).flat() as string[],
  read: (table, columns) => sql(`SELECT ${columns.map(duckDb.name)} FROM ${duckDb.table(schema, table)}`),
}));
