import type { Fault } from '../errors';
import type { Detected } from '../formats/format';
import type { Delivery, Lake } from '../lake/lake';
import type { Pipeline } from '../pipeline/pipeline';
import type { StagedRows, StagingFormat } from '../warehouse/warehouse';

/** What planning and transforming a batch work with. Any call may be repeated, or doubled at the same time. */
export interface Work {
  /** Names the batch's folder in staging. Each call writes into a folder of its own under it. */
  id: string;
  lake: Lake;
  pipeline: Pipeline;
  format: StagingFormat;
  signal: AbortSignal;
  deliveries: { runId: string; delivery: Delivery }[];
  /**
   * For `init`, on the embedded engine. It is called for each file. Any field name is then taken, and the staged rows
   * end with `row`, and with `s0`, `s1`…: whether the file stores that value as a number or date.
   */
  survey?: (detected: Detected) => void;
}

/** A row that was not loaded, and why. */
export interface Reject {
  /** The part of a dataset, or the member or sheet of a file, that it is in. Absent where there is only one. */
  file?: string;
  /** Where it stands in the file, counted from 1; null where that cannot be known. */
  row: number | null;
  /** Null when the row as a whole is at fault. */
  column: string | null;
  reason: string;
  /** The reason without the value, to group rejects by. Absent: the reason itself. */
  cause?: string;
  /** The setting that would load the row: keys of `column`, or without one, keys under `read`. */
  fix?: { column?: string; set: Record<string, unknown> };
  source: string;
}

/** What an engine made of a delivery. Plain JSON. Rejects are in the system container by the time it is returned. */
export interface Transformed {
  runId: string;
  /** `read = rows.count + rejected + filtered`. */
  read: number;
  rejected: number;
  filtered: number;
  rows: StagedRows;
  /** For `append`: bare hex for the SHA-256 of the bytes, or `KIND:hex` for a digest made on the cluster. */
  contentHash?: string;
  firstReject?: Reject;
  warnings: string[];
  /** The file's fields that no column takes. */
  unusedFields?: string[];
  /** Set when the rows must not be loaded. */
  failure?: Fault;
}

/** Where a run's rejects are kept in the system container. */
export function rejectsFolder(runId: string): string {
  return `rejects/${runId}`;
}
