import type { Dialect, Table, TableColumn, Target } from './dialect';
import type { StagedRows } from './warehouse';

export type RunSql = (sql: string) => Promise<unknown[][]>;

export interface Transaction {
  run: RunSql;
  /** A table's columns; undefined if there is no such table. */
  describe(table: Table): Promise<TableColumn[] | undefined>;
}

/** A staging folder, which the deliveries with the same columns share. */
export type StagedFolder = Omit<StagedRows, 'count' | 'files'> & {
  /** Its Parquet files: at least one. */
  paths: string[];
  /** The runs whose rows are needed. */
  runIds: string[];
};

/** One call's access to one table of a warehouse. An adapter supplies this, and commit.ts does the rest. */
export interface Session {
  dialect: Dialect;
  target: Target;
  /** A name that no other call uses, for a table that the load makes and drops. `dropOrphans` must know it. */
  workTable: Table;
  /** Runs a statement outside any transaction. What it reads may yet be rolled back. It must not need to write. */
  run: RunSql;
  /**
   * Runs `work` while no other call does for this target, without writing to the warehouse. Where another process has
   * the target, it does not wait but throws the retryable `table_busy`.
   */
  alone<T>(work: () => Promise<T>): Promise<T>;
  /**
   * Runs `work` in a transaction that no other transaction on this target can commit beside, and commits unless `work`
   * throws. After a conflict it may roll back and run `work` again.
   */
  transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T>;
  /**
   * Hands `work` a folder's rows as SQL that can stand before `AS alias`, and clears up. Its columns are `c0`, `c1`…
   * in the types of `Dialect.column`, then `run_id`, then `deleted` (boolean or bit) if the folder has `deletes`.
   */
  stage<T>(folder: StagedFolder, work: (source: string) => Promise<T>): Promise<T>;
}
