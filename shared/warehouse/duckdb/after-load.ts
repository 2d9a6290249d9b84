import { type DuckDBConnection, StatementType } from '@duckdb/node-api';
import { LakedropError } from '../../errors';
import { interruptible } from './database';
import { briefly, isFatal, translate } from './errors';

/** Other statements work on files, or change how the database runs. */
const ALLOWED = [
  'SELECT',
  'CALL',
  'INSERT',
  'UPDATE',
  'DELETE',
  'MERGE_INTO',
  'CREATE',
  'ALTER',
  'DROP',
  'ANALYZE',
  'VACUUM',
  'TRANSACTION',
];

function failure(place: string, said: string): LakedropError {
  return new LakedropError(
    'after_load_failed',
    `${place} failed. The rows are loaded. Fix the cause, then try afterLoad again. (${said})`,
  );
}

async function runOne(connection: DuckDBConnection, sql: string): Promise<void> {
  const statements = await connection.extractStatements(sql);
  for (let at = 0; at < statements.count; at++) {
    const statement = await statements.prepare(at);
    try {
      const kind = StatementType[statement.statementType];
      if (!ALLOWED.includes(kind))
        throw new Error(`On DuckDB, afterLoad works only on tables and views, so it cannot run ${kind}.`);
      await statement.run();
    } finally {
      statement.destroySync();
    }
  }
}

/** Runs a pipeline's `afterLoad`. Each statement commits by itself, unless they begin a transaction. */
export async function runStatements(
  connection: DuckDBConnection,
  statements: string[],
  signal: AbortSignal,
): Promise<void> {
  for (const [at, sql] of statements.entries()) {
    try {
      await interruptible(connection, signal, () => runOne(connection, sql));
    } catch (error) {
      signal.throwIfAborted();
      throw isFatal(error) ? translate(error) : failure(`Statement ${at + 1} of afterLoad`, briefly(error));
    }
  }
  const wasOpen = await connection.run('ROLLBACK').then(Boolean, () => false);
  if (wasOpen) throw failure('afterLoad', 'It began a transaction and did not commit it.');
}
