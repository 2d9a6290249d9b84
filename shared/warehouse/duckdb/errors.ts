import { LakedropError, messageOf, toFault } from '../../errors';

const NO_ROOM = /No space left|not enough space on the disk|quota exceeded|File too large/i;

/** DuckDB's message without the SQL that it quotes. */
export function briefly(error: unknown): string {
  return messageOf(error).replace(/\n+LINE \d+:[\s\S]*/, '');
}

/** Whether the database must be opened afresh. After a failed write, DuckDB refuses all further work. */
export function isFatal(error: unknown): boolean {
  const said = messageOf(error);
  return NO_ROOM.test(said) || /FATAL Error|INTERNAL Error|has been invalidated|Failed to commit/.test(said);
}

export function isOutOfMemory(error: unknown): boolean {
  return /Out of Memory Error|(failed to|could not) (allocate|pin) (block|data) of size/.test(messageOf(error));
}

export function translate(error: unknown): LakedropError {
  if (error instanceof LakedropError) return error;
  const said = briefly(error);
  if (/Could not set lock|being used by another process|already open in/i.test(said)) {
    return new LakedropError('warehouse_busy', `Another program has the warehouse file open. Close it. (${said})`, {
      retryable: true,
    });
  }
  if (NO_ROOM.test(said)) {
    return new LakedropError('disk_full', `The disk is full. Free some space, then rerun. (${said})`, {
      retryable: true,
    });
  }
  if (said.includes('No files found that match')) {
    return new LakedropError(
      'staging_mismatch',
      `A staged file is missing. Nothing was loaded. Rerun the file. (${said})`,
    );
  }
  if (isOutOfMemory(error)) {
    const advice = 'The load needs more memory than the machine has. Split the file, or load fewer columns.';
    return new LakedropError('warehouse_full', `${advice} (${said.split('\n')[0]})`);
  }
  if (/Constraint Error|constraint violat/i.test(said)) {
    return new LakedropError('constraint_violated', `The table refuses the rows. Fix the file or the table. (${said})`);
  }
  if (/not a valid DuckDB database|Corrupt (database|WAL)|replaying WAL|database file with version/i.test(said)) {
    return new LakedropError(
      'warehouse_unreadable',
      `The warehouse file cannot be read. Restore it from a copy, or move it away and rerun the files. (${said})`,
    );
  }
  if (/^(Binder|Catalog|Conversion|Dependency|Invalid Input|Not implemented|Parser|Permission) Error/.test(said)) {
    return new LakedropError(
      'warehouse_refused',
      `The warehouse refused the load. Fix the cause, then rerun. (${said})`,
    );
  }
  const { code, message, retryable } = toFault(error);
  return new LakedropError(code, message, { retryable });
}
