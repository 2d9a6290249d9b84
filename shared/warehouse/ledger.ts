import { createHash } from 'node:crypto';
import { LakedropError } from '../errors';
import type { FileInfo } from '../lake/lake';
import type { Mode } from '../pipeline/pipeline';
import type { LoadOutcome } from './warehouse';

/** Holds the ledger, the locks, the staging tables and what is remembered beside each target. */
export const OWN_SCHEMA = '_lakedrop';
export const LEDGER_FORMAT = 2;

export interface LedgerColumn {
  name: string;
  /** `ascii` compares by byte. `text` is any Unicode. */
  type: 'ascii' | 'text' | 'bigint' | 'timestamp';
  /** In UTF-16 units. Absent: no limit. */
  length?: number;
  required?: boolean;
  /** The format that added it. Migrating is adding the columns that the ledger lacks, then the indexes. */
  since: number;
}

export const LEDGER_COLUMNS: LedgerColumn[] = [
  { name: 'run_id', type: 'ascii', length: 26, required: true, since: 1 },
  { name: 'target_name', type: 'text', length: 257, required: true, since: 1 },
  { name: 'pipeline', type: 'text', length: 260, since: 1 },
  { name: 'load_mode', type: 'ascii', length: 16, since: 1 },
  { name: 'file_path', type: 'text', length: 1024, since: 1 },
  { name: 'file_version', type: 'text', length: 200, since: 1 },
  { name: 'arrived_at', type: 'ascii', length: 27, since: 1 },
  { name: 'content_hash', type: 'ascii', length: 200, since: 1 },
  { name: 'outcome', type: 'ascii', length: 16, required: true, since: 1 },
  { name: 'rows_state', type: 'ascii', length: 16, required: true, since: 1 },
  { name: 'row_count', type: 'bigint', required: true, since: 1 },
  { name: 'recorded_at', type: 'timestamp', required: true, since: 1 },
  { name: 'run_key', type: 'bigint', required: true, since: 1 },
  { name: 'target_key', type: 'bigint', required: true, since: 1 },
  { name: 'path_key', type: 'bigint', required: true, since: 1 },
  { name: 'path_order', type: 'ascii', length: 6144, since: 1 },
  { name: 'batch_id', type: 'ascii', length: 26, since: 2 },
  { name: 'rows_inserted', type: 'bigint', since: 2 },
  { name: 'rows_updated', type: 'bigint', since: 2 },
  { name: 'rows_removed', type: 'bigint', since: 2 },
  { name: 'pipeline_digest', type: 'ascii', length: 64, since: 2 },
  { name: 'export_key', type: 'bigint', since: 2 },
  { name: 'layout', type: 'text', since: 2 },
  { name: 'details', type: 'text', since: 2 },
];

/** Every look-up starts with the columns of one of these. The first is the one to cluster by. */
export const LEDGER_INDEXES: Record<string, string[]> = {
  by_path: ['target_key', 'path_key'],
  by_run: ['run_key'],
  by_state: ['target_key', 'rows_state'],
  by_arrival: ['target_key', 'arrived_at'],
  by_commit: ['target_key', 'recorded_at'],
  by_content: ['target_key', 'content_hash'],
  by_export: ['target_key', 'export_key'],
};

/** `abandoned`: the run ended without loading, and this entry stops a late commit. */
export type EntryOutcome = 'loaded' | 'duplicate' | 'superseded' | 'abandoned';

/** What has become of an entry's rows. */
export type RowsState =
  /** In the table, unless a newer delivery has since taken their keys or partitions. */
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
  /** Spelled from `path_order`, which no code page can have changed. */
  path: string;
  version: string;
  arrivedAt: string;
  contentHash?: string;
  outcome: EntryOutcome;
  state: RowsState;
  rowCount: number;
  /** What every call reports for this run. */
  result: LoadOutcome;
}

export interface LastLoad extends Pick<LedgerEntry, 'runId' | 'state'> {
  mode: Mode;
  /** See layout.ts. Null in format 1. */
  layout: string | null;
}

/** A path's UTF-8 bytes in hex, which compare in code-point order in JavaScript and in SQL alike. */
export function pathOrder(path: string): string {
  return Buffer.from(path).toString('hex');
}

type Arrival = Pick<FileInfo, 'arrivedAt' | 'path'>;

export function arrivedAfter(one: Arrival, other: Arrival): boolean {
  if (one.arrivedAt !== other.arrivedAt) return one.arrivedAt > other.arrivedAt;
  return pathOrder(one.path) > pathOrder(other.path);
}

export function isHeld({ state }: LedgerEntry): boolean {
  return state === 'held' || state === 'unmarked';
}

/** A name as a positive 63-bit number: quick to index and scan, and free of collation. */
export function keyOf(name: string): bigint {
  return createHash('sha256').update(name).digest().readBigUInt64BE() >> 1n;
}

export function runEnded(runId: string): LoadOutcome {
  const message = `Run ${runId} ended before it could commit, so it loads nothing. Rerun it.`;
  return { status: 'failed', fault: { code: 'run_ended', message, retryable: false } };
}

export function checkLedgerFormat(found: unknown): void {
  if (Number(found) <= LEDGER_FORMAT) return;
  throw new LakedropError(
    'newer_format',
    `The warehouse's ledger has format ${String(found)}, and this Lakedrop knows up to ${LEDGER_FORMAT}. Upgrade Lakedrop.`,
  );
}
