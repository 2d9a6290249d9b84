import { DuckDBInstance } from '@duckdb/node-api';
import { Float, MAX, NVarChar, Table } from 'mssql';
import { LakedropError } from '../../errors';
import { stagedName } from '../single/dialect';
import { readParquet } from '../duckdb/dialect';
import { NO_EXTENSIONS } from '../duckdb/file';
import type { StagedColumn } from '../warehouse';
import { stagedAs } from './stage-sql';

/** The driver holds a batch in memory. Counted as characters, plus a little for each value. */
const BATCH_WEIGHT = 4_000_000;
const VALUE_WEIGHT = 16;

type Row = (string | number | null)[];

function emptyBatch(table: string, columns: StagedColumn[]): Table {
  const batch = new Table(table);
  for (const [at, column] of columns.entries()) {
    const type = stagedAs('sqlserver', column.type);
    const sqlType = type.kind === 'double' ? Float() : NVarChar(type.kind === 'string' ? type.length : MAX);
    batch.columns.add(stagedName(at), sqlType, { nullable: true });
  }
  return batch;
}

function weigh(row: Row, columns: StagedColumn[]): number {
  let weight = row.length * VALUE_WEIGHT;
  for (const [at, value] of row.entries()) {
    if (typeof value === 'string') weight += value.length;
    else if (value !== null && !Number.isFinite(value)) {
      throw new LakedropError(
        'value_does_not_fit',
        `Column "${columns[at]?.name}" holds ${value}, which SQL Server cannot store. Make such values null, then rerun.`,
      );
    }
  }
  return weight;
}

/**
 * Streams Parquet files as batches for the staging table. A read that fails midway can look like the end of the
 * rows; the count in the commit catches that.
 */
export async function* bulkBatches(table: string, files: string[], columns: StagedColumn[]): AsyncGenerator<Table> {
  const instance = await DuckDBInstance.create(':memory:', {
    ...NO_EXTENSIONS,
    threads: '1',
    enable_external_file_cache: 'false',
  });
  const connection = await instance.connect();
  try {
    const values = columns.map(({ type }, at) => `${stagedName(at)}::${type.kind === 'double' ? 'DOUBLE' : 'VARCHAR'}`);
    let batch = emptyBatch(table, columns);
    let weight = 0;
    for await (const chunk of await connection.stream(`SELECT ${values.join()} FROM ${readParquet(files, columns)}`)) {
      for (const row of chunk.getRows() as Row[]) {
        weight += weigh(row, columns);
        batch.rows.add(...row);
        if (weight < BATCH_WEIGHT) continue;
        yield batch;
        [batch, weight] = [emptyBatch(table, columns), 0];
      }
    }
    if (batch.rows.length > 0) yield batch;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}
