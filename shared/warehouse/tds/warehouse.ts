import { LakedropError, codeOf } from '../../errors';
import type { Lake } from '../../lake/lake';
import type { TableName } from '../../pipeline/pipeline';
import { loadBatch, settleBatch } from '../commit';
import { ownTable, targetOf } from '../dialect';
import type { RunSql } from '../session';
import type { Load, LoadOptions, LoadOutcome, StagingFormat, Warehouse } from '../warehouse';
import type { TdsAdapter } from './adapter';
import { SqlConnection } from './connection';
import { NAME_ERRORS, ServerRefusal, refusedWith } from './errors';
import { LOCK_WAITS, type LockWaits, TargetLocks } from './locks';
import { OwnTables } from './own-tables';
import { type SessionParts, TdsSession } from './session';
import { SELECT_STAGES, ownerOfStage } from './staging';

type Call = Pick<SessionParts, 'connection' | 'target' | 'signal'>;

/** SQL Server, Synapse or Fabric, as its adapter describes it. */
export class TdsWarehouse implements Warehouse {
  readonly format: StagingFormat = { timestamps: 'text' };
  private readonly locks: TargetLocks;
  private readonly connections = new Set<SqlConnection>();
  private idle: SqlConnection[] = [];
  /** The keys of the targets whose ledger and lock row are known to be there. */
  private readonly prepared = new Set<bigint>();

  constructor(
    private readonly adapter: TdsAdapter,
    private readonly lake: Lake,
    waits: LockWaits = LOCK_WAITS,
  ) {
    this.locks = new TargetLocks(lake, waits);
  }

  loadBatch(load: Load, options: LoadOptions): Promise<Map<string, LoadOutcome>> {
    const { signal } = options;
    return this.withTarget(load.table, signal, async ({ connection, target: named }) => {
      const found = await this.adapter.findTable?.(load.table, (sql) => connection.run(sql, signal));
      const target = found ? { ...targetOf(this.adapter.dialect, found), label: named.label } : named;
      await this.prepare({ connection, target, signal });
      return loadBatch(this.session({ connection, target, signal, id: load.id }), this.lake.staging, load, options);
    });
  }

  async settleBatch(runIds: string[], table: TableName, signal: AbortSignal): Promise<Map<string, LoadOutcome>> {
    const [id] = runIds;
    if (id === undefined) return new Map();
    return this.withTarget(table, signal, async (call) => {
      const refusal = await this.prepare(call).catch((error: unknown) => {
        if (error instanceof ServerRefusal && !error.retryable) return error;
        throw error;
      });
      if (!refusal) return settleBatch(this.session({ ...call, id }), runIds);
      // The server takes no writes, so the ledger is read as it is. Without one, nothing has been loaded.
      const sql = await this.ownTables(call).ledgerAsItIs();
      if (!sql) return new Map();
      const target = { ...call.target, ledger: { ...call.target.ledger, sql } };
      return settleBatch(this.session({ ...call, target, id, refusal }), runIds);
    });
  }

  /** On a connection that ends with them, so that no setting or transaction of theirs reaches a load. */
  async runAfterLoad(statements: string[], signal: AbortSignal): Promise<void> {
    const connection = new SqlConnection(this.adapter.endpoint);
    this.connections.add(connection);
    try {
      await connection.run('SELECT 1 AS ready', signal);
      for (const [at, statement] of statements.entries()) {
        await connection.run(statement, signal).catch((error: unknown) => {
          if (!(error instanceof ServerRefusal)) throw error;
          const retryable = error.retryable && !refusedWith(error, ...NAME_ERRORS);
          throw afterLoadFailed(`Statement ${at + 1} of afterLoad`, error.said, retryable);
        });
      }
      const [[open] = []] = await connection.run('SELECT @@TRANCOUNT AS transactions', signal);
      if (Number(open) > 0) throw afterLoadFailed('afterLoad', 'It began a transaction and did not COMMIT it.');
    } finally {
      this.connections.delete(connection);
      await connection.close();
    }
  }

  dropOrphans(isActive: (id: string) => Promise<boolean>, signal: AbortSignal): Promise<number> {
    const { dialect } = this.adapter;
    return this.withConnection(async (connection) => {
      let dropped = 0;
      for (const [name] of await connection.run(SELECT_STAGES, signal)) {
        const id = ownerOfStage(String(name));
        if (!id || (await isActive(id))) continue;
        await connection.run(dialect.drop(ownTable(dialect, String(name))), signal);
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
    const connection = this.idle.pop() ?? new SqlConnection(this.adapter.endpoint);
    this.connections.add(connection);
    try {
      return await work(connection);
    } finally {
      if (this.connections.has(connection)) this.idle.push(connection);
      else await connection.close();
    }
  }

  private withTarget<T>(table: TableName, signal: AbortSignal, work: (call: Call) => Promise<T>): Promise<T> {
    const target = targetOf(this.adapter.dialect, table);
    return this.withConnection(async (connection) => {
      try {
        return await work({ connection, target, signal });
      } catch (error) {
        // The cause may be that the database was restored or cleared.
        if (codeOf(error) !== 'table_busy') this.prepared.delete(target.key);
        throw error;
      }
    });
  }

  private async prepare(call: Call): Promise<void> {
    const { target, signal } = call;
    if (this.prepared.has(target.key)) return;
    if (!(await this.ownTables(call).areReady())) {
      await this.locks.holdForSetUp(target, signal, async (lost) => {
        if (!this.prepared.has(target.key))
          await this.ownTables({ ...call, signal: AbortSignal.any([signal, lost]) }).make();
        this.prepared.add(target.key);
      });
    }
    this.prepared.add(target.key);
  }

  private ownTables({ connection, target, signal }: Call): OwnTables {
    const run: RunSql = (sql) => connection.run(sql, signal);
    return new OwnTables(this.adapter.dialect, target, run);
  }

  private session(parts: Omit<SessionParts, 'adapter' | 'lake' | 'locks'>): TdsSession {
    return new TdsSession({ ...parts, adapter: this.adapter, lake: this.lake, locks: this.locks });
  }
}

function afterLoadFailed(place: string, said: string, retryable = false): LakedropError {
  const message = `${place} failed. The rows are loaded. Fix the cause, then try afterLoad again. (${said})`;
  return new LakedropError('after_load_failed', message, { retryable });
}
