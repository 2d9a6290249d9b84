import type { Alert } from '../runs/alerts';

/**
 * Errors that are about a service, and whose text never comes from a file. Any other may quote a row, even as a field's
 * name or inside a database's own words, so a message has a fixed sentence in its place.
 */
const ABOUT_A_SERVICE =
  /^((storage|store|identity|fabric)_\w+|databricks_(auth|forbidden|firewall|unavailable)|warehouse_(unreachable|firewall|login|token|permission|read_only)|pool_paused|bad_settings|step_timeout|job_(slot|timeout|lost)|table_busy|batch_(turn|wait)|file_(missing|archived|already_loaded))$/;

const CAUSES: Record<string, string> = {
  too_many_rejects: 'More rows were rejected than maxRejected allows.',
  too_few_rows: 'The delivery has fewer rows than minRows.',
  check_failed: 'A row failed a check that has onFail: fail.',
  missing_field: 'The file lacks a field that the pipeline needs.',
  twin_field: 'Two fields of the file could be the same column.',
  bad_field_name: "A field's name cannot be a column's.",
  ambiguous_date: 'The dates could be day first or month first.',
  ambiguous_number: 'The decimal mark is unclear.',
  ambiguous_quote: 'The quotes can be read in two ways.',
  ambiguous_records: 'It is unclear which array holds the records.',
  bad_trailer: "The file's last line is missing, or gives another count of rows.",
  bad_snapshot: 'The snapshot repeats a key, or has several order values.',
  snapshot_empty: 'The snapshot has no rows.',
  snapshot_not_latest: 'Only the latest snapshot can be run again.',
  dataset_incomplete: 'The folder lacks parts, or has some that cannot be read.',
  needs_dataset: 'The file is one part of an export, and the pipeline has no dataset.',
  delta_table: 'The file belongs to a Delta table.',
  no_capture: "The path does not match the pipeline's capture.",
  not_matched: 'The pipeline no longer takes this path.',
  pipeline_unknown: 'The pipeline may have been renamed, and needs an id.',
  mode_change: "The table cannot take the pipeline's new mode.",
  no_shared_column: 'The file shares no column with its table.',
  too_many_columns: 'The table would have too many columns.',
  row_too_large: 'A row is too large for the table.',
  after_load_failed: 'The warehouse refused a statement.',
  job_output: "The pipeline's own job wrote nothing that can be loaded.",
  bad_encoding: 'The text is not in the expected encoding.',
  bad_json: 'The JSON is cut off or malformed.',
  bad_file: 'The file is damaged.',
  unsupported_format: 'The file is in a format that Lakedrop does not read.',
  missing_sheet: 'The workbook lacks the sheet.',
  limit_exceeded: 'The file is past a limit.',
  file_changed: 'The file changed while it was read.',
  file_replaced: 'The file was replaced before it could be read, so its rows are missing.',
  bad_pipeline: 'The pipeline file is broken or gone.',
  bad_sql: "The engine refused the pipeline's SQL.",
  bad_table: 'The table cannot be made or used as the pipeline asks.',
  key_missing: 'The key is not among the columns.',
  type_clash: "A column has another type than the table's.",
  column_clash: "A column's name clashes with one of the table's.",
  value_does_not_fit: "A value does not fit the table's column.",
  null_not_allowed: 'A column that allows no null would get one.',
  constraint_violated: 'A constraint of the table refused the rows.',
  warehouse_busy: 'The warehouse is busy.',
  warehouse_full: 'The warehouse has no room.',
  warehouse_refused: 'The warehouse refused a statement.',
  copy_denied: 'The warehouse cannot read the staged files.',
  job_failed: 'The Databricks job raised an error.',
  job_infrastructure: 'The Databricks job got no cluster, or lost it.',
  job_cancelled: 'Someone cancelled the job in Databricks.',
  databricks_refused: 'Databricks refused a request.',
  event_poisoned: 'A storage event could not be handled.',
  out_of_memory: 'The file is too large for the embedded engine.',
  disk_full: 'The disk is full.',
};

/** Why something failed or waits, in words that hold no row's contents. */
export function causeOf({ code = 'unexpected', detail, run }: Alert): string {
  if (detail && ABOUT_A_SERVICE.test(code)) return detail;
  const [rejected, read] = [run?.rejected, run?.read].map((rows) => rows?.toLocaleString('en-US'));
  const counts = run?.rejected ? ` Rejected: ${rejected} of ${read}.` : '';
  return `${CAUSES[code] ?? `The error is ${code}. The run has the details.`}${counts}`;
}
