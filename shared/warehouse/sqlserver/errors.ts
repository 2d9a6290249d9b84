import { BUSY, type ErrorRule } from '../tds/errors';

/** A row's key is too long for an index. */
export const INDEX_KEY_TOO_LONG = 1946;

export const SQL_SERVER_ERRORS: ErrorRule[] = [
  {
    // The login that a paused serverless database refuses also resumes it.
    ...BUSY,
    numbers: [40613],
    message: 'The database is not available just now. A serverless one takes about a minute to resume.',
  },
  {
    numbers: [42108, 42109, 40892, 42119],
    words: /(pool since|database when) it is paused|monthly free amount/i,
    code: 'pool_paused',
    message: 'The database is paused. Loads go on once it runs.',
    retryable: true,
  },
  {
    numbers: [INDEX_KEY_TOO_LONG],
    code: 'value_does_not_fit',
    message: 'A value is too long for an index of the table. Drop that index, or shorten the value, then rerun.',
  },
];
