import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';

const INTERRUPT_EVERY_MS = 50;

/** Opens a database, or `:memory:`. It never fetches an extension, and keeps no file's content between queries. */
export async function createInstance(path: string, settings: Record<string, string> = {}): Promise<DuckDBInstance> {
  const { DuckDBInstance } = await import('@duckdb/node-api');
  return DuckDBInstance.create(path, {
    autoinstall_known_extensions: 'false',
    autoload_known_extensions: 'false',
    enable_external_file_cache: 'false',
    ...settings,
  });
}

/** Lets a signal interrupt a connection's queries, until the returned function is called. */
export function interruptOn(signal: AbortSignal, connection: DuckDBConnection): () => void {
  let timer: NodeJS.Timeout | undefined;
  // An interrupt is lost on a query that has not started yet, so it is repeated.
  const interrupt = (): void => {
    timer = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS);
  };
  if (signal.aborted) interrupt();
  else signal.addEventListener('abort', interrupt, { once: true });
  return () => {
    signal.removeEventListener('abort', interrupt);
    clearInterval(timer);
  };
}
