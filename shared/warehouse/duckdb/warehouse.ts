import { rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { DuckDBConnection } from '@duckdb/node-api';
import { messageOf } from '../../errors';
import type { Container } from '../../lake/lake';
import { Lazy } from '../../lazy';
import type { TableName } from '../../pipeline/pipeline';
import { type RunSql, type Session, type Transaction, loadOnce, settleRun } from '../single/commit';
import { type TableColumn, type Target, targetOf } from '../single/dialect';
import { listStaged, withLocalFiles } from '../single/staged-files';
import type { Load, LoadOptions, LoadOutcome } from '../single/warehouse';
import type { QueryResult, StagingFormat, Warehouse } from '../warehouse';
import { Database, interruptible } from './database';
import { duckDb, readParquet, toTableColumn } from './dialect';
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

async function describe(run: RunSql, target: Target): Promise<TableColumn[] | undefined> {
  try {
    return (await run(`DESCRIBE ${target.sql}`)).map(toTableColumn);
  } catch (error) {
    // Asking the catalogue first would cost every load several milliseconds.
    if (/Catalog Error: .* does not exist/s.test(messageOf(error))) return undefined;
    throw error;
  }
}

async function transact<T>(
  connection: DuckDBConnection,
  { target, signal }: { target: Target; signal: AbortSignal },
  work: (transaction: Transaction) => Promise<T>,
): Promise<T> {
  const run = runner(connection, signal);
  try {
    await run('BEGIN');
    const result = await work({ run, describe: () => describe(run, target) });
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

  load(load: Load, options: LoadOptions): Promise<LoadOutcome> {
    const { signal } = options;
    return loadOnce(this.session(load.table, signal), load, options, async (work) => {
      const paths = await listStaged(this.staging, load.rows);
      const from = { staging: this.staging, paths, tempDir: await this.downloads.get(), signal };
      return withLocalFiles(from, (files) => work(readParquet(files, load.rows.columns)));
    });
  }

  loadBatch(): never {
    throw new Error('Not built yet.');
  }

  settleBatch(): never {
    throw new Error('Not built yet.');
  }

  runAfterLoad(): never {
    throw new Error('Not built yet.');
  }

  settle(runId: string, table: TableName, signal: AbortSignal): Promise<LoadOutcome | undefined> {
    return settleRun(this.session(table, signal), runId);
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
      run: (sql) => this.database.write((connection) => runner(connection, signal)(sql)),
      alone: (work) => work(),
      transaction: (work) => this.database.write((connection) => transact(connection, { target, signal }, work)),
    };
  }
}
