import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { readParquetSql } from '../../duckdb/quote';
import { messageOf } from '../../errors';
import type { Container } from '../../lake/lake';
import { Lazy } from '../../lazy';
import { KeyedMutex } from '../../mutex';
import type { TableName } from '../../pipeline/pipeline';
import { loadBatch, settleBatch } from '../commit';
import { type Table, type TableColumn, targetOf } from '../dialect';
import type { RunSql, Session, Transaction } from '../session';
import { withLocalFiles } from '../staged-files';
import type { Load, LoadOptions, Outcomes, QueryResult, StagingFormat, Warehouse } from '../warehouse';
import { runStatements } from './after-load';
import { Database, interruptible } from './database';
import { WORK_TABLE, duckDb, toTableColumn } from './dialect';
import { translate } from './errors';
import { runQuery } from './query';

export const WAREHOUSE_FILE = 'warehouse.duckdb';

function runner(connection: DuckDBConnection, signal?: AbortSignal): RunSql {
  return async (sql) => {
    const run = async (): Promise<unknown[][]> => (await connection.runAndReadAll(sql)).getRows();
    try {
      return await (signal ? interruptible(connection, signal, run) : run());
    } catch (error) {
      signal?.throwIfAborted();
      throw translate(error);
    }
  };
}

async function describe(run: RunSql, table: Table): Promise<TableColumn[] | undefined> {
  try {
    return (await run(`DESCRIBE ${table.sql}`)).map(toTableColumn);
  } catch (error) {
    // Asking the catalogue first would cost every load several milliseconds.
    if (/Catalog Error: .* does not exist/s.test(messageOf(error))) return undefined;
    throw error;
  }
}

async function transact<T>(
  connection: DuckDBConnection,
  signal: AbortSignal,
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const run = runner(connection, signal);
  try {
    await run('BEGIN');
    const result = await work({ run, describe: (table) => describe(run, table) });
    await runner(connection)('COMMIT');
    return result;
  } catch (error) {
    await connection.run('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

/** A DuckDB file that only this process has open. Loads take turns, which is the lock. */
export class DuckDbWarehouse implements Warehouse {
  readonly format: StagingFormat = { timestamps: 'native' };
  private readonly database: Database;
  private readonly locks = new KeyedMutex();
  /** Where staged files from Azure are read. What a killed process left there goes first. */
  private readonly downloads: Lazy<string>;

  constructor(
    stateDir: string,
    private readonly staging: Container,
  ) {
    const downloads = join(stateDir, 'warehouse-downloads');
    const sample = staging.locate('run');
    this.database = new Database(join(stateDir, WAREHOUSE_FILE), [
      sample.kind === 'file' ? dirname(sample.path) : downloads,
    ]);
    this.downloads = new Lazy(() => rm(downloads, { recursive: true, force: true }).then(() => downloads));
  }

  warmUp(): void {
    this.database.write(() => Promise.resolve()).catch(() => undefined);
  }

  async loadBatch(load: Load, options: LoadOptions): Promise<Outcomes> {
    return loadBatch(this.session(load.table, options.signal), this.staging, load, options);
  }

  async settleBatch(runIds: string[], table: TableName, signal: AbortSignal): Promise<Outcomes> {
    return settleBatch(this.session(table, signal), runIds);
  }

  runAfterLoad(statements: string[], signal: AbortSignal): Promise<void> {
    return this.database.writeSealed((connection) => runStatements(connection, statements, signal));
  }

  /** Rows are read straight from their Parquet files, so there are no staging tables. */
  async dropOrphans(): Promise<number> {
    return 0;
  }

  query(sql: string): Promise<QueryResult> {
    return this.database.read((connection) => runQuery(connection, sql));
  }

  close(): Promise<void> {
    return this.database.close();
  }

  private session(table: TableName, signal: AbortSignal): Session {
    const target = targetOf(duckDb, table);
    return {
      dialect: duckDb,
      target,
      workTable: WORK_TABLE,
      run: (sql) => this.database.write((connection) => runner(connection, signal)(sql)),
      alone: (work) => this.locks.run(String(target.key), work),
      transaction: (work) => this.database.write((connection) => transact(connection, signal, work)),
      stage: async ({ paths }, work) => {
        const from = { staging: this.staging, paths, tempDir: await this.downloads.get(), signal };
        return withLocalFiles(from, (files) => work(readParquetSql(files)));
      },
    };
  }
}
