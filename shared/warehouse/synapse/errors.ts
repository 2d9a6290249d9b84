import { BUSY, type ErrorRule } from '../tds/errors';

export const SYNAPSE_ERRORS: ErrorRule[] = [
  {
    numbers: [42108, 42109, 40892],
    words: /(pool since|database when) it is paused|SQL pool is warming up/i,
    code: 'pool_paused',
    message: 'The SQL pool is paused or resuming. Loads go on once it runs.',
    retryable: true,
  },
  // A distributed query failed on one of the nodes.
  { ...BUSY, numbers: [110806] },
  {
    numbers: [15581],
    words: /create a master key/i,
    code: 'copy_denied',
    message: 'The database needs a master key. Run "lakedrop setup" or CREATE MASTER KEY, then rerun.',
  },
  {
    words:
      /not authorized to perform this|failed to authenticate the request|not able to validate external location|Managed Service Identity has not been enabled/i,
    code: 'copy_denied',
    message:
      "Synapse cannot read the staging container. Give the SQL server's identity the role Storage Blob Data " +
      'Contributor on it, or renew LAKEDROP_COPY_SECRET, then rerun.',
  },
  {
    numbers: [35343],
    code: 'type_clash',
    message:
      'A columnstore table cannot hold a text column. Give the column the type string, or make the table a heap, ' +
      'then rerun.',
  },
  {
    numbers: [35386],
    words: /Unable to allocate \d+ KB for columnstore compression/i,
    code: 'columnstore_memory',
    message:
      'The table is a columnstore with more string columns than the load has memory for. Make it a heap, or give ' +
      "the app's user a larger resource class (EXEC sp_addrolemember 'largerc', 'USER'), then rerun.",
  },
  {
    numbers: [100088],
    code: 'bad_table',
    message:
      'Synapse cannot delete from a round-robin table that declares a primary key or a unique constraint. Drop the ' +
      'constraint, which Synapse does not enforce, or distribute the table by hash, then rerun.',
  },
  {
    numbers: [107090],
    code: 'value_does_not_fit',
    message:
      'COPY met a value that is too long for its column, or that it cannot convert, and does not name the column. ' +
      'Give long strings the type text and check the other types, then rerun.',
  },
  {
    words: /exceeded the (maximum )?transaction size|transaction size limit/i,
    code: 'warehouse_full',
    message:
      'The load is too large for one transaction. Scale the pool up, or lower batch.maxBytes or split the file, then rerun.',
  },
];
