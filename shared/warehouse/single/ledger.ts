import { createHash } from 'node:crypto';
import type { FileInfo } from '../../lake/lake';
import type { LoadOutcome } from './warehouse';

/** Holds the ledger, the locks and the staging tables. */
export const OWN_SCHEMA = '_lakedrop';
export const LEDGER_FORMAT = 1;

/** `abandoned`: the run ended without a commit, and this entry stops a late one. */
export type EntryOutcome = 'loaded' | 'duplicate' | 'superseded' | 'abandoned';

/** What has become of an entry's rows. */
export type RowsState =
  /** In the table, unless a merge has since taken their keys. */
  | 'held'
  /** In the table, which had no `_load_id` to mark them with. */
  | 'unmarked'
  | 'replaced'
  /** The table was found missing, so the entry says nothing about today's table. */
  | 'dropped'
  /** The run loaded nothing. */
  | 'none';

/** The ledger has one entry a run. */
export interface LedgerEntry {
  runId: string;
  pipeline: string;
  /** See `pathOrder`. */
  pathOrder: string;
  version: string;
  arrivedAt: string;
  contentHash?: string;
  outcome: EntryOutcome;
  state: RowsState;
}

/** A path's UTF-8 bytes in hex, which compare in code-point order in JavaScript and in SQL alike. */
export function pathOrder(path: string): string {
  return Buffer.from(path).toString('hex');
}

export function arrivedAfter(entry: LedgerEntry, file: FileInfo): boolean {
  if (entry.arrivedAt !== file.arrivedAt) return entry.arrivedAt > file.arrivedAt;
  return entry.pathOrder > pathOrder(file.path);
}

/** A name as a positive 63-bit number: quick to index and scan, and free of collation. */
export function keyOf(name: string): bigint {
  return createHash('sha256').update(name).digest().readBigUInt64BE() >> 1n;
}

export function outcomeOf(outcome: EntryOutcome): LoadOutcome | undefined {
  if (outcome === 'abandoned') return undefined;
  return outcome === 'loaded' ? { status: 'loaded' } : { status: 'skipped', reason: outcome };
}
