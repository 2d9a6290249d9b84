/** What the compiled SQL makes of a record. A verdict above zero rejects it. */
export const Verdict = {
  /** No record at all, and not counted. */
  skipped: -2,
  filtered: -1,
  accepted: 0,
  garbled: 1,
  /** The format cannot take it apart. */
  unreadable: 2,
  // To these, the column's or the check's position is added.
  badValue: 10_000,
  badCell: 20_000,
  errorCell: 30_000,
  /** What a column's `expr` gave. */
  badResult: 40_000,
  failedCheck: 50_000,
} as const;

export const VERDICT_STEP = 10_000;

/** The columns of the checked rows, besides `RECORD.file`, values and counters. */
export const CHECKED = {
  /** Only of accepted rows. */
  run: '__ld_run',
  row: '__ld_at',
  element: '__ld_nth',
  verdict: '__ld_verdict',
  deleted: '__ld_deleted',
  /** Of `ScanSql.plain`: false, or an error. */
  stopped: '__ld_stopped',
  /** These three are null unless the row is rejected. */
  problem: '__ld_problem',
  value: '__ld_value',
  source: '__ld_shown',
  moreNames: '__ld_more_names',
  moreTexts: '__ld_more_texts',
} as const;

/** The checked value of the column at this position. */
export const valueColumn = (position: number): string => `__ld_v${position}`;
export const storedColumn = (position: number): string => `__ld_s${position}`;
/** The text that the file's path gives the column at this position. */
export const pathColumn = (position: number): string => `__ld_path${position}`;

/** A row of an engine's rejects, which come in the order of file and row. */
export interface EngineReject {
  file: number;
  row: number;
  verdict: number;
  problem?: string | null;
  value?: string | null;
  source?: string | null;
}
