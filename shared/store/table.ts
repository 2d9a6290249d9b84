/**
 * The ordered key-value table under the run store: Table Storage on Azure, a file on a laptop.
 *
 * Keys are printable ASCII without `/ \ # ?`, of at most `MAX_KEY_LENGTH` characters, and sort by character code.
 */
export interface Table {
  /** How many writes one commit may have. At least `MAX_WRITES`. */
  readonly maxWrites: number;
  get(key: string): Promise<Row | undefined>;
  /** The rows that exist, by key. Keys that lie close together share a request. */
  getMany(keys: string[]): Promise<Map<string, Row>>;
  /** Up to `limit` rows with `from <= key < to`, in key order. Fewer than `limit` means that there are no more. */
  scan(range: { from: string; to: string; limit: number }): Promise<Row[]>;
  /** Applies all the writes or none. False when a condition does not hold. Each key may appear once. */
  commit(writes: Write[]): Promise<boolean>;
  close(): Promise<void>;
}

export interface Row {
  key: string;
  value: string;
  /** Changes with every write to the key. */
  etag: string;
}

export interface Write {
  key: string;
  /** Null removes the row; without a condition, a missing row is no error. At most `MAX_VALUE_LENGTH` UTF-16 units. */
  value: string | null;
  /** The etag that the row must have, or null if there must be no row. Absent: no condition. */
  expect?: string | null;
}

export const MAX_KEY_LENGTH = 500;
export const MAX_VALUE_LENGTH = 32_000;
export const MAX_WRITES = 100;
