import { setTimeout as sleep } from 'node:timers/promises';
import type { Lake } from '../../lake/lake';
import { type Table, type TableColumn, type Target, ownTable } from '../dialect';
import type { RunSql, Session, StagedFolder, Transaction } from '../session';
import type { TdsAdapter } from './adapter';
import type { SqlConnection } from './connection';
import type { TsqlDialect } from './dialect';
import { type TargetLocks, tableBusy } from './locks';
import { describeTable, takeLock } from './own-tables';
import { newStageName } from './staging';

/** The drop runs even after the load's own deadline. A table that it misses is left to `dropOrphans`. */
const DROP_TIMEOUT_MS = 15_000;
/** After this many, the orchestrator retries, with longer waits. */
const MAX_TRANSACTION_TRIES = 5;
const FIRST_RETRY_MS = 50;

export interface SessionParts {
  adapter: TdsAdapter;
  connection: SqlConnection;
  lake: Lake;
  locks: TargetLocks;
  /** The batch that the session's staging tables belong to. */
  id: string;
  target: Target;
  signal: AbortSignal;
  /** Why nothing can be written, if Lakedrop's own tables could not be made. */
  refusal?: unknown;
}

/** One call's access to one table, on a connection that no other call is using. */
export class TdsSession implements Session {
  readonly dialect: TsqlDialect;
  readonly target: Target;
  readonly workTable: Table;
  /** The call's signal, which under `alone` also aborts if the lease is lost. */
  private signal: AbortSignal;

  constructor(private readonly parts: SessionParts) {
    this.dialect = parts.adapter.dialect;
    this.target = parts.target;
    this.workTable = ownTable(this.dialect, newStageName(parts.id));
    this.signal = parts.signal;
  }

  readonly run: RunSql = (sql) => this.parts.connection.run(sql, this.signal);

  /** That a write to the lock row blocks a second writer is thinly documented for Synapse, and DDL runs outside it. */
  alone<T>(work: () => Promise<T>): Promise<T> {
    const { locks, signal } = this.parts;
    return locks.hold(this.target, signal, (lost) => {
      this.signal = AbortSignal.any([signal, lost]);
      return work().finally(() => (this.signal = signal));
    });
  }

  async transaction<T>(work: (transaction: Transaction) => Promise<T>): Promise<T> {
    const { adapter, connection, refusal } = this.parts;
    if (refusal) throw refusal;
    for (let tries = 1; ; tries++) {
      try {
        return await connection.transaction(this.signal, async (run) => {
          await this.lockRow(run);
          return work({ run, describe: (table) => this.describe(table, run) });
        });
      } catch (error) {
        if (tries === MAX_TRANSACTION_TRIES || !(await adapter.recover?.(error, this.run))) throw error;
      }
      await sleep(FIRST_RETRY_MS * 2 ** tries * Math.random());
    }
  }

  async stage<T>(folder: StagedFolder, work: (source: string) => Promise<T>): Promise<T> {
    const { adapter, connection, lake, id } = this.parts;
    const table = ownTable(this.dialect, newStageName(id));
    try {
      return await work(
        await adapter.stage({ folder, container: lake.staging, table, connection, signal: this.signal }),
      );
    } finally {
      await connection.run(this.dialect.drop(table), AbortSignal.timeout(DROP_TIMEOUT_MS)).catch(() => undefined);
    }
  }

  /** With the lease ours, only a transaction whose holder has died or lost it has the row. That may take long to end. */
  private async lockRow(run: (sql: string, signal?: AbortSignal) => Promise<unknown>): Promise<void> {
    const busy = new AbortController();
    const timer = setTimeout(() => busy.abort(tableBusy(this.target)), this.parts.locks.waits.lockRowMs);
    await run(takeLock(this.dialect, this.target), AbortSignal.any([this.signal, busy.signal])).finally(() =>
      clearTimeout(timer),
    );
  }

  private async describe(table: Table, run: RunSql): Promise<TableColumn[] | undefined> {
    const columns = await describeTable(this.dialect, table, run);
    if (columns || table.sql !== this.target.sql) return columns;
    // Another load may have made the table, under another spelling, since this one looked for it.
    const { schema, name } = this.target;
    const found = await this.parts.adapter.findTable?.({ schema, name }, run);
    if (found && (found.schema !== schema || found.name !== name)) throw tableBusy(this.target);
    return undefined;
  }
}
