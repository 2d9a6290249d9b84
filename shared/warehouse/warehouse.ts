import type { Fault } from '../errors';
import type { Delivery } from '../lake/lake';
import type { ColumnType, Pipeline, TableName } from '../pipeline/pipeline';

export interface StagedColumn {
  name: string;
  type: ColumnType;
  /** False: a key or order column that the table does not get. */
  store?: boolean;
}

/** What a warehouse needs of the Parquet that an engine writes for it. */
export interface StagingFormat {
  /**
   * `text`: timestamps as `yyyy-MM-dd HH:mm:ss.ffffff` in UTC, dates as `yyyy-MM-dd`, and decimals as plain digits
   * with their full scale. `native`: Parquet's own types, with timestamps in microseconds without a zone, meaning UTC.
   */
  timestamps: 'native' | 'text';
}

/**
 * One delivery's rows, ready to load, as Snappy Parquet. Its columns are `c0`, `c1`… in the order of `columns` (`int`
 * as INT32, `bigint` as INT64, and so on), then `run_id`, then `deleted` if `deletes` is set. Keys and order values are
 * not null. Within a delivery no key repeats, or for a `history` feed no key and order value.
 */
export interface StagedRows {
  /**
   * In the staging container. Its `*.parquet` files hold the rows; any other name starts with `_` or `.`. Deliveries
   * with the same columns share a folder, which may also hold rows of deliveries that are not to be loaded.
   */
  folder: string;
  /** Where given, only these files count, by their paths in the container. A failed task may have left others. */
  files?: string[];
  columns: StagedColumn[];
  /** How many rows are this delivery's. With 0 there may be no file, and no columns if the source had no header. */
  count: number;
  /** The files have the boolean column `deleted`, which is true for a row that deletes its key. */
  deletes?: boolean;
}

/** One run's part of a load. */
export interface StagedDelivery {
  runId: string;
  file: Delivery;
  /** For `append`. Bare hex is SHA-256 of the bytes; any other digest is `KIND:hex`. */
  contentHash?: string;
  /** Replace the rows that this version (or the same bytes at this path) loaded before. */
  rerun: boolean;
  /** Let an older delivery replace a newer one's rows. */
  force: boolean;
  /** It has no rows because all were rejected, and the pipeline does not ask to load such a file. */
  allRejected?: boolean;
  rows: StagedRows;
}

/** What a load needs to know of its pipeline. `loadSettings` in identity.ts makes it. */
export interface LoadSettings extends Pick<
  Pipeline,
  'table' | 'mode' | 'key' | 'orderBy' | 'snapshot' | 'partition' | 'onChange' | 'onCopy' | 'synapse'
> {
  /** The pipeline's id. */
  pipeline: string;
  /** The ids of the other pipelines that exist today. */
  otherPipelines: string[];
  identity: Identity;
  /** The pipeline lists no `columns`, so the table gets whatever fields a file has. */
  takesAllFields: boolean;
  /** The columns with `store: false`. */
  unstored: string[];
  /** The columns that only say which file a row came from, or when. */
  lineage: string[];
  /** The names of the groups in `capture`. */
  captured: string[];
}

/** What tells a renamed pipeline from a new one. */
export interface Identity {
  /** The name of the pipeline's file. */
  name: string;
  /** The pipeline's file has an `id`. */
  declared: boolean;
  /** A digest of the settings that decide which rows it loads. */
  digest: string;
}

/** The deliveries of one pipeline that share a commit. The table ends as if they had loaded one by one, in order. */
export interface Load extends LoadSettings {
  /** The batch's id: 26 lower-case letters and digits, like a run's. */
  id: string;
  deliveries: StagedDelivery[];
}

export interface RowCounts {
  inserted: number;
  updated: number;
  removed: number;
}

export type LoadOutcome =
  | ({ status: 'loaded'; warnings: string[] } & RowCounts)
  | { status: 'skipped'; reason: 'duplicate' | 'superseded'; warnings?: string[] }
  /** `run_ended` is the fault of a run that was settled, or that `beforeCommit` left out. */
  | { status: 'failed'; fault: Fault };

/** By run id. */
export type Outcomes = Map<string, LoadOutcome>;

export interface LoadOptions {
  signal: AbortSignal;
  /**
   * Called once the rows are staged, while the table's lock is held. Returns the runs that may still load. If it
   * throws, the load stops with that error.
   */
  beforeCommit(): Promise<string[]>;
  /** The delivery's digest of the same kind as `like`. Called only where a path has digests of two kinds. */
  digestLike(runId: string, like: string): Promise<string>;
}

export interface QueryResult {
  columns: string[];
  /** Safe for JSON: numbers where a number is exact, else text. */
  rows: unknown[][];
  /** If any column is a decimal: each one's digits after the point, so that 2.5 can be shown as 2.50. */
  scales?: (number | null)[];
}

export interface Warehouse {
  readonly format: StagingFormat;
  /** Starts to open it, for a load that is likely to follow. A fault is left for that load to meet. */
  warmUp?(): void;
  /**
   * Loads each delivery all or nothing, and gives an outcome for every run. Any number of calls for one run, also at
   * the same time or in different batches, change the table at most once, and each reports that one outcome, even
   * after the staged files are gone. It throws only for a fault of the whole load, and `table_busy` if another load
   * has the table. Some runs may have committed by then: try again, or settle.
   */
  loadBatch(load: Load, options: LoadOptions): Promise<Outcomes>;
  /**
   * The outcomes of the runs that were loaded or skipped. The others never will be, provided that `beforeCommit` has
   * stopped returning them. It works on a warehouse that refuses writes.
   */
  settleBatch(runIds: string[], table: TableName, signal: AbortSignal): Promise<Outcomes>;
  /** Runs a pipeline's `afterLoad` statements in order, and stops at the first that fails. */
  runAfterLoad(statements: string[], signal: AbortSignal): Promise<void>;
  /** Drops the staging tables of the batches and runs that `isActive` disowns. Returns how many. */
  dropOrphans(isActive: (id: string) => Promise<boolean>, signal: AbortSignal): Promise<number>;
  /** Runs one statement that only reads committed rows; anything else is a `bad_query`. Only DuckDB has it. */
  query?(sql: string): Promise<QueryResult>;
  close(): Promise<void>;
}
