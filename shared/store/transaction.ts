import { setTimeout as sleep } from 'node:timers/promises';
import { LakedropError } from '../errors';
import { decode, encode } from './layout';
import type { Row, Table, Write } from './table';

const MAX_ATTEMPTS = 30;

/** Gathers writes. A write to a row that was read here holds only if the row has not changed since. */
export class Transaction {
  private readonly seen = new Map<string, Row | undefined>();
  readonly writes = new Map<string, Write>();

  constructor(private readonly table: Table) {}

  /** Sees this transaction's own writes, and fetches each row only once. */
  async get<T>(key: string): Promise<T | undefined> {
    if (!this.writes.has(key) && !this.seen.has(key)) {
      const row = await this.table.get(key);
      if (!this.seen.has(key)) this.seen.set(key, row);
    }
    const { value } = this.writes.get(key) ?? this.seen.get(key) ?? { value: null };
    return value === null ? undefined : decode<T>({ value });
  }

  /** Takes a row as read, or as missing, with no request. A write to it fails the commit if that is not so. */
  assume(key: string, row: Row | undefined): void {
    if (!this.seen.has(key)) this.seen.set(key, row);
  }

  /** Null removes the row. */
  set(key: string, value: object | null): void {
    const expect = this.seen.has(key) ? (this.seen.get(key)?.etag ?? null) : undefined;
    this.writes.set(key, { key, value: value && encode(value), expect });
  }
}

/** Runs `work` and commits its writes at once, starting over whenever another writer got in between. */
export async function transact<T>(
  table: Table,
  work: (transaction: Transaction, isRepeat: boolean) => Promise<T>,
): Promise<T> {
  for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
    const transaction = new Transaction(table);
    const result = await work(transaction, attempt > 0);
    if (transaction.writes.size === 0 || (await table.commit([...transaction.writes.values()]))) return result;
    await sleep(Math.random() * 10 * attempt);
  }
  throw new LakedropError('store_busy', 'The run store has too many writers at once. Try again.', { retryable: true });
}
