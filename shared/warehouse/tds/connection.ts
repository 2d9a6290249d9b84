import type { Socket } from 'node:net';
import { ConnectionPool, type Request, type Table, Transaction } from 'mssql';
import { Lazy } from '../../lazy';
import { KeyedMutex } from '../../mutex';
import { type Endpoint, poolConfig } from './config';
import { type ServerError, translate } from './errors';

/** What is needed of the connection under the driver's pool. */
interface Wire {
  socket?: Socket;
  on(event: 'errorMessage', listener: (error: ServerError) => void): unknown;
  removeAllListeners(event: 'rollbackTransaction'): unknown;
  close(): void;
}

/** A rollback that takes longer is left to the server, which finishes it when the connection closes. */
const ROLLBACK_TIMEOUT_MS = 30_000;

/**
 * One connection to SQL Server, Synapse or Fabric, made on first use and again after it breaks. Calls take turns.
 * Every error is a `LakedropError`, or the reason of the signal that stopped the call.
 */
export class SqlConnection {
  private readonly pool: Lazy<ConnectionPool>;
  private readonly turns = new KeyedMutex();
  private wire: Wire | undefined;
  private heard: ServerError[] = [];

  constructor(private readonly endpoint: Endpoint) {
    this.pool = new Lazy(async () => {
      const config = await poolConfig(endpoint);
      const pool = new ConnectionPool({ ...config, beforeConnect: (wire) => this.watch(wire) });
      // Unheard, this event would end the process. The call at fault fails by itself.
      pool.on('error', () => undefined);
      return pool.connect();
    });
  }

  /** Runs one batch. Rows are arrays; a bigint is text. */
  run(sql: string, signal?: AbortSignal): Promise<unknown[][]> {
    return this.withPool(signal, (pool) => this.batch(pool.request(), sql, signal));
  }

  async bulk(table: Table, signal: AbortSignal): Promise<void> {
    await this.withPool(signal, (pool) => {
      const request = pool.request();
      return this.call(signal, () => request.bulk(table, { keepNulls: true }), request);
    });
  }

  /** Commits unless `work` throws. Never leaves a transaction open. */
  transaction<T>(signal: AbortSignal, work: (run: SqlConnection['run']) => Promise<T>): Promise<T> {
    return this.withPool(signal, async (pool) => {
      const transaction = new Transaction(pool);
      await this.call(signal, () => transaction.begin(this.endpoint.isolationLevel));
      try {
        const result = await work((sql, own = signal) => this.batch(transaction.request(), sql, own));
        // A commit that fails, as Fabric's does in a conflict, comes with a rollback. If mssql heard of that, it would
        // let go of the connection twice, and throw where nothing can catch it.
        this.wire?.removeAllListeners('rollbackTransaction');
        await this.call(signal, () => transaction.commit());
        return result;
      } catch (error) {
        const rollback = this.call(AbortSignal.timeout(ROLLBACK_TIMEOUT_MS), () => transaction.rollback());
        await rollback.catch(() => this.wire?.close());
        throw error;
      }
    });
  }

  close(): Promise<void> {
    this.wire?.close();
    return this.turns.run('call', () => this.pool.dispose((pool) => pool.close()));
  }

  private watch(wire: Wire): void {
    this.wire = wire;
    wire.on('errorMessage', (error) => this.heard.push(error));
  }

  private withPool<T>(signal: AbortSignal | undefined, work: (pool: ConnectionPool) => Promise<T>): Promise<T> {
    return this.turns.run('call', async () => work(await this.call(signal, () => this.pool.get())));
  }

  /** A batch, since Synapse restricts what a procedure call may hold, and parameters pass decimals through a float. */
  private async batch(request: Request, sql: string, signal?: AbortSignal): Promise<unknown[][]> {
    const { recordset } = await this.call(signal, () => request.batch<unknown[][]>(sql), request);
    return recordset ? [...recordset] : [];
  }

  /** Breaking the socket stops a login or a commit as well as a statement, and makes the server roll back. */
  private async call<T>(signal: AbortSignal | undefined, send: () => Promise<T>, request?: Request): Promise<T> {
    signal?.throwIfAborted();
    const stop = (): void => {
      request?.cancel();
      this.wire?.socket?.destroy(new Error('The call was stopped.'));
    };
    signal?.addEventListener('abort', stop);
    this.heard = [];
    try {
      return await send();
    } catch (error) {
      signal?.throwIfAborted();
      throw translate(error, this.heard, this.endpoint.errors);
    } finally {
      signal?.removeEventListener('abort', stop);
    }
  }
}
