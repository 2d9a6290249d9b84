import { randomUUID } from 'node:crypto';
import { availableParallelism } from 'node:os';
import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { Lazy } from '../lazy';
import { tempPrefix } from '../temp-disk';
import { createInstance, interruptOn } from './instance';
import { escapeGlob, quoteText } from './quote';

/** With the warehouse's DuckDB and Node itself, the process stays under 1 GB. Beyond this, DuckDB spills to disk. */
const MEMORY_LIMIT = '400MB';
export const THREADS = Math.min(availableParallelism(), 4);

export interface Session {
  connection: DuckDBConnection;
  /** `keep`: a later session may get the connection, with its temporary tables and prepared statements. */
  close(options?: { keep: boolean }): void;
}

export interface SessionOptions {
  /** Time zones may come up. Setting one loads ICU, which is too slow to do for every small file. */
  zoned?: boolean;
  /**
   * A query may use every core. Otherwise it runs on its caller's thread alone, which is quicker where queries are
   * small or run side by side: a caller whose work a helper thread has taken spins until that is done.
   */
  parallel?: boolean;
  /** Default: an in-memory database that the process shares. */
  instance?: DuckDBInstance;
}

function createWorkspace(parallel: boolean): Promise<DuckDBInstance> {
  return createInstance(':memory:', {
    memory_limit: MEMORY_LIMIT,
    threads: String(parallel ? THREADS : 1),
    temp_directory: `${tempPrefix()}spill-${randomUUID()}`,
  });
}

const sharedSerial = new Lazy(() => createWorkspace(false));
const sharedParallel = new Lazy(() => createWorkspace(true));
const kept: DuckDBConnection[] = [];

/** Starts to open the database that most sessions share, which another thread does. */
export function warmUpSession(): void {
  sharedSerial.get().catch(() => undefined);
}

/** For user SQL: an in-memory database that can touch these files and this folder, and nothing else. Close it. */
export async function confinedInstance(files: string[], folder: string, parallel = false): Promise<DuckDBInstance> {
  const instance = await createWorkspace(parallel);
  const connection = await instance.connect();
  const list = (paths: string[]): string => paths.flatMap((path) => [path, escapeGlob(path)].map(quoteText)).join(', ');
  try {
    await connection.run(
      `SET GLOBAL TimeZone = 'UTC'; SET allowed_paths = [${list(files)}]; ` +
        `SET allowed_directories = [${list([folder])}]; SET enable_external_access = false; SET lock_configuration = true`,
    );
  } catch (error) {
    instance.closeSync();
    throw error;
  } finally {
    connection.closeSync();
  }
  return instance;
}

/** A connection whose queries the signal interrupts. */
export async function openSession(
  signal: AbortSignal,
  { zoned, parallel, instance }: SessionOptions = {},
): Promise<Session> {
  signal.throwIfAborted();
  const isPlain = !zoned && !parallel && !instance;
  const shared = parallel ? sharedParallel : sharedSerial;
  const connection = (isPlain ? kept.pop() : undefined) ?? (await (instance ?? (await shared.get())).connect());
  const release = interruptOn(signal, connection);
  const close: Session['close'] = (options) => {
    release();
    if (options?.keep && isPlain && !signal.aborted && kept.length < THREADS) kept.push(connection);
    else connection.closeSync();
  };
  try {
    if (zoned && !instance) await connection.run("SET TimeZone = 'UTC'");
    signal.throwIfAborted();
  } catch (error) {
    close();
    throw error;
  }
  return { connection, close };
}

/** Hands the memory that queries have freed back to the system, which DuckDB does whenever its limit is set. */
export async function releaseMemory(): Promise<void> {
  const connection = await (await sharedSerial.get()).connect();
  await connection.run(`SET memory_limit = '${MEMORY_LIMIT}'`).finally(() => connection.closeSync());
}

export async function closeDuckDb(): Promise<void> {
  for (const connection of kept.splice(0)) connection.closeSync();
  for (const shared of [sharedSerial, sharedParallel]) await shared.dispose((instance) => instance.closeSync());
}
