import type { Table } from '../dialect';
import type { Layout } from '../layout';
import type { LastLoad, LedgerEntry } from '../ledger';
import type { Ledger } from '../ledger-sql';
import type { Tables } from '../tables';
import type { Load, LoadOutcome, RowCounts, StagedColumn, StagedDelivery } from '../warehouse';

/** A load's transaction. */
export interface Commit extends Ledger {
  load: Load;
  tables: Tables;
  /** The staged rows as SQL, by folder. */
  sources: Map<string, string>;
  /** The last load that the table holds, and how it arranged the rows. */
  last?: LastLoad;
  before: Layout;
  /** Empty, with the mode's `workColumns`. */
  work: Table;
}

/** The ledger entries that bear on one delivery, those of the batch's earlier deliveries included. */
export interface Past {
  /** Of every pipeline. */
  all: LedgerEntry[];
  /** Of this pipeline. */
  own: LedgerEntry[];
  /** Of this pipeline, at the delivery's path. */
  atPath: LedgerEntry[];
  /** Of those, the ones of the delivery's version. */
  thisVersion: LedgerEntry[];
  /** Of this pipeline, for a dataset's parts that were loaded as files before it had `dataset`. */
  parts: LedgerEntry[];
  /** Of this pipeline, with the delivery's `contentHash`. */
  sameContent: LedgerEntry[];
  /** The delivery's own digests, one of each kind that `atPath` has. */
  digests: string[];
}

export interface Acceptance {
  /** The loads whose rows go first. */
  replace: string[];
  warnings?: string[];
}

export type Decision = Acceptance | Extract<LoadOutcome, { status: 'skipped' }>;

export interface Accepted extends Acceptance {
  delivery: StagedDelivery;
}

/** Deliveries to load together. None replaces another of the group. */
export interface Change extends Commit {
  group: Accepted[];
  /** All that the batch loads. None of them is in the ledger yet. */
  accepted: Accepted[];
  /** The table was made just now. */
  empty: boolean;
}

/** What one delivery did to the table. */
export interface Effect extends Partial<RowCounts> {
  warning?: string;
  /** Newer deliveries had all that it would replace, so it changed nothing. */
  superseded?: boolean;
}

/** One way to load. In every mode, a new run of a version that the ledger has is a duplicate, and never gets here. */
export interface ModeRules {
  /** Each load takes the place of all before it. */
  replacesAll?: boolean;
  /** What the ledger says that a delivery must do. It throws a `Refusal` for one that must fail. */
  decide(commit: Commit, delivery: StagedDelivery, past: Past): Decision;
  /** A second decision, where it turns on the rows. They are known to fit the table by then. */
  confirm?(commit: Commit, next: Accepted, soFar: { accepted: Accepted[]; entries: LedgerEntry[] }): Promise<Decision>;
  /** Whether a delivery needs statements of its own. */
  loadsAlone?(delivery: StagedDelivery): boolean;
  workColumns?(commit: Commit): StagedColumn[];
  /** Changes the table, which has every column by now. Returns the effects by run. */
  apply(change: Change): Promise<Map<string, Effect>>;
}

export const DUPLICATE = { status: 'skipped', reason: 'duplicate' } as const;
export const SUPERSEDED = { status: 'skipped', reason: 'superseded' } as const;

/** Replaces what this delivery has loaded before, whole or as parts. */
export function replacingItself({ thisVersion, parts }: Past): Acceptance {
  return replacing([...thisVersion, ...parts]);
}

/** Loads of a table that went missing are named too, in case it was only renamed and has come back. */
export function replacing(entries: LedgerEntry[]): Acceptance {
  const loads = entries.filter(({ outcome, state }) => outcome === 'loaded' && state !== 'replaced');
  return { replace: loads.map((entry) => entry.runId) };
}
