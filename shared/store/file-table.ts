import { randomUUID } from 'node:crypto';
import { mkdirSync } from 'node:fs';
import { dirname } from 'node:path';
import { type RootDatabase, open } from 'lmdb';
import { LakedropError, messageOf } from '../errors';
import type { Row, Table, Write } from './table';

const ETAG_LENGTH = 36;
/** A sync blocks the event loop. While many runs write at once, each batch waits this long to gather more. */
const GATHER_MS = 5;
const CROWD = 4;
const CROWD_LASTS_MS = 500;

function toRow(key: string, stored: string): Row {
  return { key, etag: stored.slice(0, ETAG_LENGTH), value: stored.slice(ETAG_LENGTH) };
}

/** A table in an LMDB file. Its commits are copy-on-write, so a kill or a full disk leaves the last one whole. */
export class FileTable implements Table {
  /** A commit blocks the event loop, and this many writes take about 10 ms. */
  readonly maxWrites = 1000;
  private readonly db: RootDatabase<string, string>;
  private readonly queued: { writes: Write[]; resolve(applied: boolean): void; reject(error: Error): void }[] = [];
  private crowdedUntil = 0;

  constructor(private readonly path: string) {
    mkdirSync(dirname(path), { recursive: true });
    // One sync a commit, not two. A power cut may then undo the last commit, whose step is safe to repeat.
    this.db = open({ path, noSubdir: true, encoding: 'string', overlappingSync: false, noMetaSync: true });
  }

  async get(key: string): Promise<Row | undefined> {
    const stored = this.db.get(key);
    return stored === undefined ? undefined : toRow(key, stored);
  }

  async getMany(keys: string[]): Promise<Map<string, Row>> {
    const rows = new Map<string, Row>();
    for (const key of keys) {
      const stored = this.db.get(key);
      if (stored !== undefined) rows.set(key, toRow(key, stored));
    }
    return rows;
  }

  async scan({ from, to, limit }: Parameters<Table['scan']>[0]): Promise<Row[]> {
    return Array.from(this.db.getRange({ start: from, end: to, limit }), ({ key, value }) => toRow(key, value));
  }

  commit(writes: Write[]): Promise<boolean> {
    return new Promise((resolve, reject) => {
      if (this.queued.push({ writes, resolve, reject }) > 1) return;
      if (this.crowdedUntil > performance.now()) setTimeout(() => this.flush(), GATHER_MS);
      else setImmediate(() => this.flush());
    });
  }

  close(): Promise<void> {
    this.flush();
    return this.db.close();
  }

  /**
   * The commits of one event-loop turn share a transaction and its sync. The library's own batching is not used:
   * on a full disk it rejects a promise that no caller holds, which ends the process.
   */
  private flush(): void {
    const batch = this.queued.splice(0);
    if (batch.length === 0) return;
    if (batch.length >= CROWD) this.crowdedUntil = performance.now() + CROWD_LASTS_MS;
    try {
      const applied = this.db.transactionSync(() => batch.map(({ writes }) => this.apply(writes)));
      batch.forEach(({ resolve }, index) => resolve(applied[index] === true));
    } catch (error) {
      const message = `Could not write ${this.path}: ${messageOf(error)}. If the disk is full, free some space.`;
      for (const { reject } of batch) reject(new LakedropError('store_unavailable', message, { retryable: true }));
    }
  }

  private apply(writes: Write[]): boolean {
    const etagOf = (key: string): string | null => this.db.get(key)?.slice(0, ETAG_LENGTH) ?? null;
    if (writes.some(({ key, expect }) => expect !== undefined && expect !== etagOf(key))) return false;
    for (const { key, value } of writes) {
      if (value === null) this.db.removeSync(key);
      else this.db.putSync(key, randomUUID() + value);
    }
    return true;
  }
}
