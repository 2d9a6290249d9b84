import type { DuckDBConnection } from '@duckdb/node-api';
import { interruptOn } from '../../duckdb/instance';
import { LakedropError } from '../../errors';
import { Lazy } from '../../lazy';
import { KeyedMutex } from '../../mutex';
import { DATABASE } from './dialect';
import { isFatal, isOutOfMemory, translate } from './errors';
import { LIFTED_MEMORY_LIMIT, MEMORY_LIMIT, type OpenFile, closeFile, openFile } from './file';

type Work<T> = (connection: DuckDBConnection) => Promise<T>;

/** How long queries may go on when the file must be opened again. */
const REOPEN_GRACE_MS = 10_000;

/** Runs `work`, interrupting what the connection does from the moment that `signal` aborts. */
export async function interruptible<T>(
  connection: DuckDBConnection,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  return work().finally(interruptOn(signal, connection));
}

/** The open warehouse file: one writer at a time, any number of readers, and a fresh start after a fatal error. */
export class Database {
  private readonly file: Lazy<OpenFile>;
  private readonly turns = new KeyedMutex();
  private readonly readers = new Map<AbortController, Promise<unknown>>();
  private closing: Promise<void> = Promise.resolve();
  private lifted = 0;
  /** Whether the file is, or will next be, open with no folder that SQL can reach. */
  private sealed = false;

  constructor(path: string, readable: string[]) {
    this.file = new Lazy(() =>
      openFile(path, this.sealed ? [] : readable).catch((error: unknown) => {
        throw translate(error);
      }),
    );
  }

  /** `work` may run twice, so it must leave nothing behind when it fails. */
  write<T>(work: Work<T>): Promise<T> {
    return this.withRoom(() => this.inTurn(work));
  }

  /** As `write`, but once only, and on a connection of its own that cannot reach the staged files either. */
  writeSealed<T>(work: Work<T>): Promise<T> {
    return this.inTurn(async () => {
      const connection = await (await this.file.get()).instance.connect();
      try {
        await connection.run(`USE ${DATABASE}`);
        return await work(connection);
      } finally {
        connection.closeSync();
      }
    }, true);
  }

  /** `work` gets a connection of its own, in a transaction that cannot write. */
  read<T>(work: Work<T>): Promise<T> {
    return this.withRoom(() => this.aside(work));
  }

  close(): Promise<void> {
    return this.turns.run('write', () => this.shut());
  }

  /** Very wide tables and very long values cannot spill to disk, so they get a second try with more memory. */
  private async withRoom<T>(attempt: () => Promise<T>): Promise<T> {
    try {
      return await attempt();
    } catch (error) {
      if (!isOutOfMemory(error)) throw error;
    }
    const set = (limit: string): Promise<unknown> =>
      this.inTurn((connection) => connection.run(`SET memory_limit = '${limit}'`));
    this.lifted++;
    try {
      await set(LIFTED_MEMORY_LIMIT);
      return await attempt();
    } finally {
      if (--this.lifted === 0) await set(MEMORY_LIMIT).catch(() => undefined);
    }
  }

  private inTurn<T>(work: Work<T>, sealed = false): Promise<T> {
    return this.turns.run('write', async () => {
      // DuckDB fixes what SQL can reach for as long as the file is open.
      if (sealed !== this.sealed) {
        this.sealed = sealed;
        await this.shut(REOPEN_GRACE_MS);
      }
      const { connection } = await this.file.get();
      try {
        return await work(connection);
      } catch (error) {
        if (isFatal(error)) await this.shut();
        throw error;
      }
    });
  }

  private async aside<T>(work: Work<T>): Promise<T> {
    const stop = new AbortController();
    const result = this.closing.then(async () => {
      stop.signal.throwIfAborted();
      const connection = await (await this.file.get()).instance.connect();
      try {
        await connection.run(`USE ${DATABASE}; BEGIN TRANSACTION READ ONLY`);
        return await interruptible(connection, stop.signal, () => work(connection));
      } finally {
        connection.closeSync();
      }
    });
    this.readers.set(stop, result);
    try {
      return await result;
    } catch (error) {
      if (isFatal(error)) await this.close();
      throw error;
    } finally {
      this.readers.delete(stop);
    }
  }

  /** The file stays open while any connection does, and two instances on one file would corrupt it. */
  private shut(graceMs = 0): Promise<void> {
    const reason = new LakedropError('bad_query', 'The warehouse closed during the query. Run it again.');
    const stops = [...this.readers.keys()];
    const interrupt = (): void => stops.forEach((stop) => stop.abort(reason));
    const timer = graceMs > 0 ? setTimeout(interrupt, graceMs) : void interrupt();
    this.closing = Promise.allSettled(this.readers.values()).then(() => {
      clearTimeout(timer);
      return this.file.dispose(closeFile);
    });
    return this.closing;
  }
}
