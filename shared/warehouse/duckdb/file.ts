import { existsSync } from 'node:fs';
import { copyFile, mkdir, rename, rm, truncate } from 'node:fs/promises';
import { availableParallelism, totalmem } from 'node:os';
import { dirname, sep } from 'node:path';
import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { createInstance } from '../../duckdb/instance';
import { escapeGlob, quoteText } from '../../duckdb/quote';
import { messageOf } from '../../errors';
import { DATABASE } from './dialect';
import { ensureLedger } from './ledger';

const THREADS = Math.min(availableParallelism(), 4);
/** Left alone, DuckDB keeps every block that it writes, up to 80% of the machine's memory. */
export const MEMORY_LIMIT = `${128 * Math.max(THREADS, 2)}MB`;
export const LIFTED_MEMORY_LIMIT = `${Math.floor(0.7 * Math.min(process.constrainedMemory() || Infinity, totalmem()))}B`;

/** The oldest DuckDB that can open the file. Its string compression is a third faster than the default format's. */
const STORAGE_VERSION = 'v1.4.0';

/** A log entry's size and checksum, which come before the position that DuckDB reports. */
const ENTRY_HEADER_BYTES = 16;

export interface OpenFile {
  instance: DuckDBInstance;
  connection: DuckDBConnection;
}

/** Built aside and moved into place, since DuckDB cannot open a file whose creation was cut short. */
async function create(connection: DuckDBConnection, path: string): Promise<void> {
  const draft = `${path}.new`;
  await mkdir(dirname(path), { recursive: true });
  for (const stale of [draft, `${draft}.wal`, `${path}.wal`]) await rm(stale, { force: true });
  await connection.run(
    `ATTACH ${quoteText(draft)} AS ${DATABASE} (STORAGE_VERSION '${STORAGE_VERSION}'); DETACH ${DATABASE}`,
  );
  await rename(draft, path);
}

/**
 * DuckDB copes with a log that ends early, but not with one that ends in garbage. Such an end was never acknowledged
 * as a commit, so it is cut off. The whole log is kept beside it in case the damage is of another kind.
 */
async function attach(connection: DuckDBConnection, path: string): Promise<void> {
  const statement = `ATTACH ${quoteText(path)} AS ${DATABASE} (TYPE duckdb)`;
  try {
    await connection.run(statement);
  } catch (error) {
    const log = `${path}.wal`;
    const position = /Corrupt WAL file: entry at byte position (\d+)/.exec(messageOf(error))?.[1];
    if (position === undefined) throw error;
    await copyFile(log, `${log}.torn`);
    await truncate(log, Number(position) - ENTRY_HEADER_BYTES);
    await connection.run(statement);
  }
}

/** Opens the warehouse file, making it if need be. SQL can then reach no other file but those under `readable`. */
export async function openFile(path: string, readable: string[]): Promise<OpenFile> {
  const instance = await createInstance(':memory:', {
    threads: String(THREADS),
    memory_limit: MEMORY_LIMIT,
    // Lets threads write side by side. Rows keep their order all the same up to a row group, 122,880 of them.
    preserve_insertion_order: 'false',
    temp_directory: `${path}.tmp`,
  });
  const connection = await instance.connect();
  try {
    if (!existsSync(path)) await create(connection, path);
    await attach(connection, path);
    const folders = readable.flatMap((folder) => [folder, escapeGlob(folder)]).map((folder) => quoteText(folder + sep));
    // Late materialisation would plan each look-up of the ledger's latest entry as a join, which takes twice as long.
    await connection.run(`
      USE ${DATABASE};
      DETACH memory;
      SET GLOBAL TimeZone = 'UTC';
      SET SESSION late_materialization_max_rows = 0;
      SET allowed_directories = [${folders.join(', ')}];
      SET enable_external_access = false`);
    await ensureLedger(connection);
    return { instance, connection };
  } catch (error) {
    closeFile({ instance, connection });
    throw error;
  }
}

export function closeFile({ instance, connection }: OpenFile): void {
  connection.closeSync();
  instance.closeSync();
}
