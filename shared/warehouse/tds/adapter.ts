import type { Container } from '../../lake/lake';
import type { TableName } from '../../pipeline/pipeline';
import type { Table } from '../dialect';
import type { RunSql, StagedFolder } from '../session';
import type { Endpoint } from './config';
import type { SqlConnection } from './connection';
import type { TsqlDialect } from './dialect';

/** A folder of staged rows, and where they go. */
export interface Staging {
  folder: StagedFolder;
  /** The lake's container that has the folder. */
  container: Container;
  /** A table that does not exist yet. The caller drops it. */
  table: Table;
  connection: SqlConnection;
  signal: AbortSignal;
}

/** What sets one T-SQL warehouse apart. `TdsWarehouse` does the rest. */
export interface TdsAdapter {
  endpoint: Endpoint;
  dialect: TsqlDialect;
  /** Makes and fills the table. Returns its rows as SQL, with the columns that `Session.stage` promises. */
  stage(staging: Staging): Promise<string>;
  /** Called when a transaction has failed and rolled back. Returns whether running it again may now succeed. */
  recover?(error: unknown, run: RunSql): Promise<boolean>;
  /** The table as the server spells it, where that matters. Throws if the server can have no such table. */
  findTable?(table: TableName, run: RunSql): Promise<TableName>;
}
