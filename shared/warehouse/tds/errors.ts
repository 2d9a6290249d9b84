import { LakedropError, codeOf, messageOf } from '../../errors';

/** One error as the server sent it. */
export interface ServerError {
  number?: number;
  /** Severity. From 17 up, the fault is the server's and not the statement's. */
  class?: number;
  message: string;
}

/** What some of a server's errors mean. The server's own words follow the message, in brackets. */
export interface ErrorRule {
  numbers?: number[];
  /** For errors that come under a general number, or under none that is documented. */
  words?: RegExp;
  code: string;
  message: string;
  retryable?: boolean;
}

/** A server's refusal, with the numbers that it sent. */
export class ServerRefusal extends LakedropError {
  readonly numbers: number[];
  /** The server's own words. */
  readonly said: string;

  constructor({ code, message, retryable }: ErrorRule, errors: ServerError[]) {
    const said = messageOf(wordsOf(errors));
    super(code, `${message} (${said})`, { retryable });
    this.numbers = errors.map(({ number }) => number ?? 0);
    this.said = said;
  }
}

export function refusedWith(error: unknown, ...numbers: number[]): error is ServerRefusal {
  return error instanceof ServerRefusal && numbers.some((number) => error.numbers.includes(number));
}

const SERVER_FAULT = 17;
export const NO_SUCH_TABLE = 208;
/** A table or column that is named is missing, or one that is being made is there. */
export const NAME_ERRORS = [207, NO_SUCH_TABLE, 1913, 2705, 2714, 3701];

export const BUSY: ErrorRule = {
  code: 'warehouse_busy',
  message: 'The warehouse cannot take the work just now.',
  retryable: true,
};

/** These hold on every server. The first that matches counts. */
const RULES: ErrorRule[] = [
  {
    numbers: [40615, 40914, 47073],
    code: 'warehouse_firewall',
    message: "The SQL server's firewall refuses the app. Add a rule for the app's address or network, then rerun.",
  },
  {
    ...BUSY,
    numbers: [4060],
    message: 'The database cannot be opened. If this lasts, check its name and that the app has access to it.',
  },
  {
    ...BUSY,
    numbers: [233, 1204, 1205, 1222, 4221, 10928, 10929, 40143, 40197, 40501, 40540, 40613, 49918, 49919, 49920],
    words: /chosen as the deadlock victim/i,
  },
  // A table or column came or went under the load. The next attempt looks again.
  { ...BUSY, numbers: NAME_ERRORS },
  {
    numbers: [18456, 18452, 18470, 18487, 18488, 40532],
    code: 'warehouse_login',
    message:
      "The warehouse refuses the login. Check LAKEDROP_SQL_CONNECTION, or give the app's identity access with " +
      '"lakedrop setup", then rerun.',
  },
  {
    numbers: [229, 230, 262, 297, 300, 368, 916, 1088, 2760, 4834, 6004, 15151, 15247],
    code: 'warehouse_permission',
    message: "The app's database user lacks a permission. Grant those in docs/warehouses.md, then rerun.",
  },
  {
    numbers: [3906],
    code: 'warehouse_read_only',
    message: 'The database is read-only. Point the settings at the primary, or make it writable, then rerun.',
  },
  {
    numbers: [2628, 8152],
    code: 'value_does_not_fit',
    message: 'A value does not fit its column. Give long strings the type text, then rerun.',
  },
  {
    numbers: [511, 1701],
    code: 'row_too_large',
    message:
      'A row needs more than the 8,060 bytes that the table can hold. Each long string takes 24 of them. ' +
      'List fewer columns in the pipeline, or split them over two tables, then rerun.',
  },
  {
    numbers: [1702],
    code: 'too_many_columns',
    message:
      'A table holds 1,024 columns, and staging needs two of them. List fewer columns in the pipeline, then rerun.',
  },
  {
    numbers: [515, 547, 2601, 2627],
    code: 'constraint_violated',
    message: 'The table refuses the rows. Fix the file or the table.',
  },
  {
    numbers: [1101, 1105, 9002, 40544, 40552],
    code: 'warehouse_full',
    message: 'The warehouse has no room for the load or its transaction. Free space or scale it up, then rerun.',
  },
];

function wordsOf(errors: ServerError[]): string {
  return errors.map(({ number, message }) => `${number}: ${message}`).join(' ');
}

function ruleFor(errors: ServerError[], rules: ErrorRule[], loggingIn: boolean): ErrorRule {
  // A statement's error may quote data with any words in it. A login's cannot, and may have a general number.
  const byNumber = rules.find(({ numbers }) => errors.some(({ number }) => numbers?.includes(number ?? 0)));
  const byWords = rules.find(({ words }) => words?.test(wordsOf(errors)));
  const rule = loggingIn ? (byWords ?? byNumber) : (byNumber ?? byWords);
  if (rule) return rule;
  if (errors.some((error) => (error.class ?? 0) >= SERVER_FAULT)) return BUSY;
  if (loggingIn) return { code: 'warehouse_login', message: 'The warehouse refuses the login.' };
  return { code: 'warehouse_refused', message: 'The warehouse refused a statement. Fix the cause, then rerun.' };
}

function reasons(error: unknown): string {
  const { originalError } = error as { originalError?: { errors?: unknown[] } };
  return (originalError?.errors ?? [error]).map(messageOf).join(' ');
}

/**
 * `heard` is what the server sent while the call ran: the driver keeps only the last error, and of a login only its
 * text. The driver's error is never attached as a cause, since it may quote a statement that holds a secret.
 */
export function translate(error: unknown, heard: ServerError[], ownRules: ErrorRule[]): LakedropError {
  if (error instanceof LakedropError) return error;
  if (heard.length > 0) {
    return new ServerRefusal(ruleFor(heard, [...ownRules, ...RULES], codeOf(error) === 'ELOGIN'), heard);
  }
  const said = reasons(error);
  if (codeOf(error) === 'EFEDAUTH') {
    return new LakedropError(
      'warehouse_token',
      `The app got no token for the warehouse. If this lasts, check its identity and AZURE_CLIENT_ID. (${said})`,
      { retryable: true },
    );
  }
  if (/certificate/i.test(said)) {
    return new LakedropError(
      'warehouse_login',
      "The SQL server's certificate is not trusted. Use the name that it was issued for, or add " +
        `TrustServerCertificate=true to LAKEDROP_SQL_CONNECTION for a server of your own. (${said})`,
    );
  }
  return new LakedropError(
    'warehouse_unreachable',
    `The connection to the warehouse failed. If this lasts, check the server's name and the network. (${said})`,
    { retryable: true },
  );
}
