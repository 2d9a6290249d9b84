import { BUSY, type ErrorRule } from '../tds/errors';

/** Another transaction changed one of the same tables, and committed first. */
export const CONFLICTS = [24556, 24706];

const COPY_ADVICE =
  "Give the app's identity the role Storage Blob Data Reader on it (or the workspace's identity, with " +
  'LAKEDROP_COPY_AUTH=workspace), or renew LAKEDROP_COPY_SECRET, then rerun.';

export const FABRIC_ERRORS: ErrorRule[] = [
  {
    ...BUSY,
    // 3961: DDL changed a table after the snapshot began.
    numbers: [...CONFLICTS, 3961],
    message: 'Other transactions keep changing the table. The load is tried again.',
  },
  {
    words: /Fabric capacity is (currently )?(paused|not active)/i,
    code: 'pool_paused',
    message: 'The Fabric capacity is paused. Loads go on once it runs.',
    retryable: true,
  },
  {
    ...BUSY,
    words: /capacity has exceeded its limits|CapacityLimitExceeded/i,
    message: 'The Fabric capacity is overloaded. If this lasts, scale it up.',
  },
  // Fabric may not take a new sign-in at once.
  {
    numbers: [13840],
    code: 'copy_denied',
    message: `Fabric got no token for the staging container. ${COPY_ADVICE}`,
    retryable: true,
  },
  // Fabric calls a file missing when it may not read it.
  {
    numbers: [13807, 13822, 16562],
    words: /cannot be (listed|opened)|No files found/i,
    code: 'copy_denied',
    message: `Fabric cannot read the staging container. ${COPY_ADVICE}`,
  },
  {
    numbers: [18456],
    code: 'warehouse_login',
    message:
      "Fabric refuses the login. Check the warehouse's name, give the app's identity the Contributor role in its " +
      'workspace with "lakedrop setup", and let service principals use Fabric APIs in the tenant settings. Then rerun.',
  },
  {
    numbers: [229, 262, 368, 2760],
    code: 'warehouse_permission',
    message:
      'The app may not write to the warehouse. Give its identity the Contributor role in the workspace, then rerun.',
  },
  {
    numbers: [2628, 8152],
    words: /would be truncated/i,
    code: 'value_does_not_fit',
    message:
      'A value does not fit its column. Fabric holds at most 16 MB in a value. Shorten or leave out such values, then rerun.',
  },
];
