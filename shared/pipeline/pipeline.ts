/** A pipeline file after checking, with defaults filled in. Plain JSON: a run keeps a copy in staging. */
export interface Pipeline {
  /** Its file's name, which is what people see. */
  name: string;
  /** What claims and the ledger know it by. Default: the name. */
  id: string;
  /** The file sets `id`, perhaps to its own name. */
  idDeclared?: boolean;
  match: string[];
  dataset?: Dataset;
  batch?: BatchOptions;
  /** A regular expression over the path, whose named groups are fields. */
  capture?: string;
  table: TableName;
  mode: Mode;
  /** For `merge` and `history`, else empty. This and the next two are spelled as in `columns`, if there are any. */
  key: string[];
  /** For `overwrite`: a delivery replaces only the rows that share its values of these columns. */
  partition?: string[];
  /** The column whose greatest value wins a key. */
  orderBy?: string;
  /** SQL. A row for which it holds deletes its key. */
  deleteWhen?: string;
  /** For `history`: each delivery is the whole set. */
  snapshot?: boolean;
  /** Absent: every top-level field. */
  columns?: Column[];
  where?: string;
  checks: Check[];
  read: ReadOptions;
  maxRejected: { rows: number } | { percent: number };
  onChange?: 'replace' | 'append';
  /** Absent: `warn`. */
  onCopy?: 'warn' | 'skip';
  minRows?: number;
  /** SQL statements that run in the warehouse after each commit. */
  afterLoad?: string[];
  onEmpty: 'skip' | 'load';
  engine?: Engine | 'auto';
  autoMaxBytes: number;
  job?: OwnJob;
  synapse: SynapseOptions;
  expectEveryMs?: number;
  expectBy?: Calendar;
  /** The name of the setting that holds this pipeline's own webhook. */
  notify?: string;
}

/** What makes a folder one delivery: a glob for its marker's name, or a time without change. */
export type Dataset = { marker: string } | { quietMs: number };

export interface BatchOptions {
  maxFiles?: number;
  maxBytes?: number;
  /** How long the oldest delivery waits for others to join it. */
  waitMs?: number;
}

/** When a delivery is due. */
export interface Calendar {
  /** `HH:mm`, in `timezone`. */
  time: string;
  /** 0 is Sunday. */
  days: number[];
  timezone: string;
}

export type Mode = 'append' | 'overwrite' | 'merge' | 'history';
export type Engine = 'embedded' | 'spark';

export interface TableName {
  /** Absent: the warehouse's default schema. */
  schema?: string;
  name: string;
}

export type ColumnType =
  /** `length` counts UTF-16 units, as nvarchar does. */
  | { kind: 'string'; length: number }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'text' | 'int' | 'bigint' | 'double' | 'boolean' | 'date' | 'timestamp' };

export interface Column {
  name: string;
  /** A field's name, a dotted path into JSON, or one of `ORIGIN_FIELDS`. Absent only where `expr` computes the column. */
  from?: string;
  type: ColumnType;
  /** A `dd/MM/yyyy`-style pattern, `epoch_ms`, `epoch_s` or `excel_serial`. */
  format?: string;
  /** Texts to drop from a value before it is converted. */
  strip?: string[];
  /** Allows rounding half away from zero, or cutting a timestamp to microseconds. */
  round?: boolean;
  /** False: for SQL, keys and order to use, but not in the table. */
  store?: boolean;
  /** A null rejects the row. */
  required: boolean;
  /** The file may lack the field altogether. */
  optional: boolean;
  expr?: string;
}

export interface Check {
  name: string;
  expr: string;
  onFail: 'reject' | 'warn' | 'fail';
}

export interface ReadOptions {
  format?: 'csv' | 'tsv' | 'json' | 'jsonl' | 'parquet' | 'xlsx' | 'avro' | 'zip';
  encoding?: string;
  delimiter?: string;
  /** One character, or `none`. */
  quote?: string;
  escape?: string;
  /** Fixed-width text: the fields in order. */
  widths?: { name: string; width: number }[];
  shortRows?: 'reject' | 'pad';
  header?: boolean;
  headerRows?: number;
  skipRows?: number;
  /** This and the next count non-empty lines. */
  skipAfterHeader?: number;
  skipFooter?: number;
  /** A regular expression for lines that are no data. */
  skipLines?: string;
  /** A regular expression that the last line must match. Its group `rows`, if any, must equal the rows read. */
  trailer?: string;
  /** The dotted path to the records in each document. */
  records?: string;
  /** The dotted path to an array that gives a row for each element. */
  explode?: string;
  /** The IANA zone of times that have none. */
  timezone?: string;
  /** A BCP 47 tag, for month names, date order and the decimal mark. */
  locale?: string;
  decimal?: '.' | ',';
  nulls?: string[];
  /** A sheet's name, a glob of names, its position counted from 1, or a list of those. */
  sheet?: string | number | (string | number)[];
  /** Cells such as `A5:F15`, or `A5:F` for all rows from there on. */
  range?: string;
}

/** The user's own Databricks work in place of ours. It gets `input` and `output`, and writes Parquet. */
export type OwnJob = ({ id: string } | { notebook: string }) & { parameters: Record<string, string> };

/** How a missing table is created on a dedicated SQL pool. Other warehouses ignore it. */
export interface SynapseOptions {
  distribution?: 'round_robin' | 'replicate' | { hash: string };
  index?: 'heap' | 'columnstore' | { clustered: string[] };
}
