import type { Lake } from '../../../shared/lake/lake';
import type { Load, LoadOptions, Warehouse } from '../../../shared/warehouse/warehouse';
import { type Drop, type Rows, inTurn, loadAll, loadOne, newRunId, stage } from '../../support/loads';

export type Kind = 'duckdb' | 'synapse' | 'sqlserver' | 'fabric';

/** A warehouse under test, and its user's own way into it. */
export interface Subject {
  warehouse: Warehouse;
  lake: Lake;
  /** An existing schema for the tests' tables. */
  schema: string;
  /** Runs SQL as the user would. */
  sql(statement: string): Promise<unknown>;
  /** A table's column names, in order; none if it is missing. */
  columns(table: string): Promise<string[]>;
  /** Values of these columns: ints, doubles and booleans as such, all else as text. */
  read(table: string, columns: string[]): Promise<Rows>;
}

export const LOADED = { status: 'loaded' };
export const DUPLICATE = { status: 'skipped', reason: 'duplicate' };
export const SUPERSEDED = { status: 'skipped', reason: 'superseded' };

/** A whole outcome. */
export const loaded = (inserted: number, updated = 0, removed = 0, ...warnings: string[]) => ({
  ...{ status: 'loaded', inserted, updated, removed },
  warnings: warnings.map((words) => expect.stringContaining(words)),
});

export const sorted = (rows: Rows) => rows.toSorted((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1));

/** A failure that no retry fixes, and whose message has these words. */
export const refusal = (code: string, words: string | RegExp = '') => ({
  code,
  retryable: false,
  message: typeof words === 'string' ? expect.stringContaining(words) : expect.stringMatching(words),
});

export const failed = (code: string, words?: string | RegExp) => ({ status: 'failed', fault: refusal(code, words) });

/** A table that no other test uses. */
export function newTable(kind: Kind, subject: Subject, name = `t${newRunId().slice(0, 10)}`) {
  const { warehouse, lake, schema } = subject;
  const table = { schema, name };
  const sql = `${schema}.${name}`;
  const self = {
    ...subject,
    table,
    /** For SQL. */
    name: sql,
    stage: (...drops: Drop[]) => stage(lake, warehouse.format, ...drops.map((drop) => ({ table, ...drop }))),
    /** Loads a staged delivery. */
    call: (load: Load, options?: Partial<LoadOptions>) => loadOne(warehouse, load, options),
    /** Gives only the status and reason, and throws if the delivery fails. */
    load: async (drop: Drop, options?: Partial<LoadOptions>) => loadOne(warehouse, await self.stage(drop), options),
    /** Loads files as one batch, and gives their whole outcomes. */
    batch: async (drops: Drop[], options?: Partial<LoadOptions>) =>
      loadAll(warehouse, await self.stage(...drops), options),
    settle: async (runId: string) =>
      (await inTurn(() => warehouse.settleBatch([runId], table, new AbortController().signal))).get(runId),
    columns: () => subject.columns(name),
    /** Without `_load_id`, and in no particular order. */
    async holds(expected: Rows) {
      const columns = (await self.columns()).filter((column) => column.toLowerCase() !== '_load_id');
      expect(sorted(columns.length > 0 ? await subject.read(name, columns) : [])).toEqual(sorted(expected));
    },
    /** One of Lakedrop's own tables for this one, in SQL. */
    beside(what: 'keys' | 'ledger') {
      if (what === 'ledger' && kind !== 'fabric') return '_lakedrop.ledger';
      const own = `${what}.${schema}.${name}`.toLowerCase();
      return kind === 'duckdb' ? `_lakedrop."${own}"` : `_lakedrop.[${own}]`;
    },
    loadIds: async () => (await subject.read(name, ['_load_id'])).flat(),
    /** Makes the table as its user would. `tsql` replaces `columns` where the warehouses spell them differently. */
    create(columns: string, tsql = columns) {
      const heap = kind === 'synapse' ? ' WITH (DISTRIBUTION = ROUND_ROBIN, HEAP)' : '';
      return subject.sql(`CREATE TABLE ${sql} (${kind === 'duckdb' ? columns : tsql})${heap}`);
    },
  };
  return self;
}

export type NewTable = (name?: string) => ReturnType<typeof newTable>;
