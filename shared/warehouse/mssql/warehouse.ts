import type { CredentialSource } from '../../credential';
import type { Lake } from '../../lake/lake';
import type { TableName } from '../../pipeline/pipeline';
import { secret } from '../../secrets';
import type { MssqlSettings } from '../../settings/warehouse';
import { type RunSql, type Session, loadOnce, settleRun } from '../single/commit';
import { type Dialect, type TableColumn, type Target, targetOf } from '../single/dialect';
import { OWN_SCHEMA, checkLedgerFormat } from '../ledger';
import type { Load, LoadOptions, LoadOutcome } from '../single/warehouse';
import type { StagingFormat, Warehouse } from '../warehouse';
import { SqlConnection } from './connection';
import { SELECT_FORMAT, createFormat, createLedger, createLock, dropIfPresent, takeLock } from './ddl';
import { tsql } from './dialect';
import { quoteTable } from './quote';
import { stageInTable } from './stage';
import { SELECT_STAGES, runOfStage } from './stage-sql';
import { selectColumns, toTableColumn } from './types';

/** A server's message may quote the signature alone, and decoded. */
function hideCopySecret(text: string): void {
  secret(text);
  secret(/sig=([^&]+)/.exec(text)?.[1]);
  secret(new URLSearchParams(text).get('sig') ?? undefined);
}

/** A Synapse dedicated SQL pool, or SQL Server and Azure SQL. They differ in how rows are staged. */
export class MssqlWarehouse implements Warehouse {
  readonly format: StagingFormat = { timestamps: 'text' };
  private readonly dialect: Dialect;
  private readonly connections = new Set<SqlConnection>();
  private idle: SqlConnection[] = [];
  /** The keys of the targets whose lock, and the ledger, are known to be there. */
  private readonly prepared = new Set<bigint>();

  constructor(
    private readonly settings: MssqlSettings,
    private readonly lake: Lake,
    private readonly credential: CredentialSource,
  ) {
    this.dialect = tsql(settings.kind);
    if (settings.kind === 'synapse' && settings.copy.kind !== 'identity') hideCopySecret(settings.copy.secret);
  }

  load(load: Load, options: LoadOptions): Promise<LoadOutcome> {
    const { signal } = options;
    return this.withSession(load.table, signal, (session, connection) => {
      const stage = stageInTable({ settings: this.settings, connection, staging: this.lake.staging, signal }, load);
      return loadOnce(session, load, options, stage);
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
    return this.withSession(table, signal, (session) => settleRun(session, runId));
  }

  dropOrphans(isActive: (runId: string) => Promise<boolean>, signal: AbortSignal): Promise<number> {
    return this.withConnection(async (connection) => {
      let dropped = 0;
      for (const [name] of await connection.run(SELECT_STAGES, signal)) {
        const runId = runOfStage(String(name));
        if (!runId || (await isActive(runId))) continue;
        await connection.run(dropIfPresent(quoteTable(OWN_SCHEMA, String(name))), signal);
        dropped++;
      }
      return dropped;
    });
  }

  async close(): Promise<void> {
    const open = [...this.connections];
    this.connections.clear();
    this.idle = [];
    await Promise.all(open.map((connection) => connection.close()));
  }

  /** Each call has a connection to itself, so that stopping one call stops no other. */
  private async withConnection<T>(work: (connection: SqlConnection) => Promise<T>): Promise<T> {
    const connection = this.idle.pop() ?? new SqlConnection(this.settings, this.credential);
    this.connections.add(connection);
    try {
      return await work(connection);
    } finally {
      if (this.connections.has(connection)) this.idle.push(connection);
      else await connection.close();
    }
  }

  private withSession<T>(
    table: TableName,
    signal: AbortSignal,
    work: (session: Session, connection: SqlConnection) => Promise<T>,
  ): Promise<T> {
    const target = targetOf(this.dialect, table);
    return this.withConnection(async (connection) => {
      try {
        if (!this.prepared.has(target.key)) await this.prepare(connection, target, signal);
        return await work(this.session(connection, target, signal), connection);
      } catch (error) {
        // The cause may be that the database was restored or cleared.
        this.prepared.delete(target.key);
        throw error;
      }
    });
  }

  private async prepare(connection: SqlConnection, target: Target, signal: AbortSignal): Promise<void> {
    const { kind } = this.settings;
    // Logs in first, so that no one waits for the lock behind a server that does not answer.
    await connection.run('SELECT 1 AS ready', signal);
    const create = async (): Promise<void> => {
      if (this.prepared.has(target.key)) return;
      for (const statement of createFormat(kind)) await connection.run(statement, signal);
      checkLedgerFormat((await connection.run(SELECT_FORMAT, signal))[0]?.[0]);
      await connection.run(createLedger(kind), signal);
    };
    await this.lake.withLock('warehouse-ledger', create, signal);
    const lock = async (): Promise<void> => {
      if (this.prepared.has(target.key)) return;
      for (const statement of createLock(kind, target)) await connection.run(statement, signal);
      this.prepared.add(target.key);
    };
    await this.lake.withLock(`warehouse-${target.key}`, lock, signal);
  }

  private session(connection: SqlConnection, target: Target, callSignal: AbortSignal): Session {
    let signal = callSignal;
    const describe = async (run: RunSql): Promise<TableColumn[] | undefined> => {
      const rows = await run(selectColumns(this.settings.kind, target.sql));
      return rows.length > 0 ? rows.map(toTableColumn) : undefined;
    };
    return {
      dialect: this.dialect,
      target,
      run: (sql) => connection.run(sql, signal),
      // That a write to the lock row blocks a second writer is thinly documented for Synapse, and DDL runs outside it.
      alone: (work) =>
        this.lake.withLock(
          `warehouse-${target.key}`,
          (lost) => {
            signal = AbortSignal.any([callSignal, lost]);
            return work().finally(() => (signal = callSignal));
          },
          callSignal,
        ),
      transaction: (work) =>
        connection.transaction(signal, async (run) => {
          await run(takeLock(target));
          return work({ run, describe: () => describe(run) });
        }),
    };
  }
}
