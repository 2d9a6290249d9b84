import type { FileInfo } from '../../lake/lake';
import type { StagedColumn, StagedRows } from '../warehouse';
import type { Mode, SynapseOptions, TableName } from '../../pipeline/pipeline';

export type { StagedColumn, StagedRows };

export interface Load {
  runId: string;
  pipeline: string;
  /**
   * The other pipelines that exist today. Their loads of the same file are their own; loads under any other name
   * count as this pipeline's, so renaming a pipeline file doubles no rows.
   */
  otherPipelines: string[];
  table: TableName;
  mode: Mode;
  key: string[];
  onChange?: 'replace' | 'append';
  synapse: SynapseOptions;
  file: FileInfo;
  /** A digest of the file's bytes. Present for `append`. */
  contentHash?: string;
  /** Replace the rows that this file version (or the same bytes at this path) loaded before. */
  rerun: boolean;
  /** Let an older file overwrite a newer one's table. */
  force: boolean;
  rows: StagedRows;
}

export type LoadOutcome = { status: 'loaded' } | { status: 'skipped'; reason: 'duplicate' | 'superseded' };

export interface LoadOptions {
  signal: AbortSignal;
  /** Called once the rows are staged, before the transaction begins. If it throws, the load stops with that error. */
  beforeCommit(): Promise<void>;
}

export interface SingleLoader {
  /**
   * Loads all or nothing. Any number of calls for one run, also at the same time, change the table at most once,
   * and each reports that one outcome, even after the staged files are gone.
   */
  load(load: Load, options: LoadOptions): Promise<LoadOutcome>;
  /** The run's outcome if it has committed. If not, returns undefined and makes sure that it never will. */
  settle(runId: string, table: TableName, signal: AbortSignal): Promise<LoadOutcome | undefined>;
}
