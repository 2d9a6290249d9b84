// One session's transaction, and how each service keeps two of them apart.
import type { DuckDBConnection } from '@duckdb/node-api';
import { KeyedMutex } from '../../../shared/mutex';
import type { StoredTable } from './catalogue';
import type { Database, TableRef } from './database';
import { SqlError } from './errors';
import type { Result } from './wire';

export type Duck = (sql: string) => Promise<Result>;

/** A part of the catalogue, with one transaction's changes on top. Undefined is a removal. */
class Overlay<T> {
  private readonly changes = new Map<string, T | undefined>();

  constructor(private readonly committed: Map<string, T>) {}

  get = (key: string) => (this.changes.has(key) ? this.changes : this.committed).get(key);
  set = (key: string, value: T | undefined) => this.changes.set(key, value);
  all = () => [...new Map([...this.committed, ...this.changes]).values()].filter((value) => value !== undefined);
  rollBack = () => this.changes.clear();

  commit() {
    for (const [key, value] of this.changes) {
      if (value === undefined) this.committed.delete(key);
      else this.committed.set(key, value);
    }
  }
}

/** `change` is UPDATE or DELETE; `define` is DDL. */
export type Write = 'insert' | 'change' | 'define';

/** What the transactions of one database share. */
export class Transactions {
  /** The committed catalogue, by folded name. */
  readonly tables = new Map<string, StoredTable>();
  readonly schemas = new Map([['dbo', 'dbo']]);
  /** The tables that each open transaction has written to. */
  readonly writes = new Map<Transaction, Map<string, Write>>();
  /** Each is called when any lock is let go. */
  readonly waiting = new Set<() => void>();
  /** Counts commits. */
  clock = 0;
  /** By table: the clock at its last UPDATE or DELETE. */
  readonly changedAt = new Map<string, number>();
  readonly commits = new KeyedMutex();

  wakeAll() {
    const waiting = [...this.waiting];
    this.waiting.clear();
    for (const wake of waiting) wake();
  }
}

/**
 * On SQL Server and Synapse a write locks its whole table until the transaction ends. On Fabric only DDL waits: a
 * transaction changes a copy of the table, and commits it unless another has changed the table since its snapshot.
 */
export class Transaction {
  open = false;
  readonly tables: Overlay<StoredTable>;
  readonly schemas: Overlay<string>;
  /** The clock when the snapshot began. */
  private begunAt?: number;
  private abandoned = false;
  private readonly copies = new Map<string, TableRef>();

  constructor(
    private readonly database: Database,
    private readonly all: Transactions,
    private readonly connection: DuckDBConnection,
  ) {
    this.tables = new Overlay(all.tables);
    this.schemas = new Overlay(all.schemas);
  }

  readonly duck: Duck = async (sql) => {
    // DuckDB's snapshot starts only now, after the wait for a lock, so that it shows what the last holder committed.
    const begin = this.open && this.begunAt === undefined;
    if (begin) this.begunAt = this.all.clock;
    const reader = await this.connection.runAndReadAll(begin ? `BEGIN; ${sql}` : sql);
    return { columns: reader.columnNames().map((name) => this.database.original(name)), rows: reader.getRows() };
  };

  /** Where this transaction finds the table's rows. */
  readonly locate = (table: TableRef) => (this.copies.has(table.key) ? this.copyOf(table) : table.sql);

  /** The transaction whose uncommitted rows a dirty read of the table sees. */
  writerOf(table: TableRef) {
    return [...this.all.writes].find(([other, tables]) => tables.has(table.key) && other.begunAt !== undefined)?.[0];
  }

  /** Call before each write, inside a transaction. */
  async lock(table: TableRef, write: Write) {
    const optimistic = this.database.flavour === 'fabric';
    const blocks = (held?: Write) => held && (!optimistic || held === 'define' || write === 'define');
    const isBlocked = () =>
      [...this.all.writes].some(([other, tables]) => other !== this && blocks(tables.get(table.key)));
    while (isBlocked() && !this.abandoned) await new Promise<void>((wake) => this.all.waiting.add(wake));
    if (this.abandoned) throw new SqlError(596, 'The session is in the kill state.');
    this.all.writes.set(this, (this.all.writes.get(this) ?? new Map()).set(table.key, write));

    if (!optimistic || write !== 'change' || this.copies.has(table.key)) return;
    await this.duck(`CREATE TEMP TABLE ${this.database.name(table.name)} AS FROM ${table.sql}`);
    this.copies.set(table.key, table);
  }

  async commit() {
    try {
      if (this.begunAt !== undefined) await this.all.commits.run('commit', () => this.publish());
      this.tables.commit();
      this.schemas.commit();
    } finally {
      await this.rollBack();
    }
  }

  /** Also lets go of the locks after a commit. */
  async rollBack() {
    const begun = this.begunAt !== undefined;
    this.open = false;
    this.begunAt = undefined;
    this.copies.clear();
    this.tables.rollBack();
    this.schemas.rollBack();
    try {
      // A first statement that did not parse has begun nothing.
      if (begun) await this.connection.run('ROLLBACK').catch(() => undefined);
    } finally {
      this.all.writes.delete(this);
      this.all.wakeAll();
    }
  }

  /** The client has gone: a wait for a lock ends. */
  abandon() {
    this.abandoned = true;
    this.all.wakeAll();
  }

  private copyOf(table: TableRef) {
    return `temp.main.${this.database.name(table.name)}`;
  }

  private async publish() {
    const { all, copies } = this;
    const lost = [...copies.values()].find(({ key }) => (all.changedAt.get(key) ?? 0) > this.begunAt!);
    if (lost) {
      throw new SqlError(
        24556,
        `Snapshot isolation transaction aborted due to update conflict on table '${lost.name}'. Retry the transaction.`,
      );
    }
    // The DELETE sees only the snapshot, so rows that others have inserted since then stay.
    const writes = [...copies.values()].map(
      (table) =>
        `DELETE FROM ${table.sql}; INSERT INTO ${table.sql} FROM ${this.copyOf(table)}; DROP TABLE ${this.copyOf(table)};`,
    );
    await this.connection.run(`${writes.join('')} COMMIT`);
    this.begunAt = undefined;
    all.clock++;
    for (const key of copies.keys()) all.changedAt.set(key, all.clock);
  }
}
