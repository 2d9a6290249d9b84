/** Every bound that the API sets. The dashboard reads them too, and docs/api.md states them. */
export const LIMITS = {
  bodyBytes: 16_384,
  idempotencyKeyLength: 200,
  runsPerPage: 200,
  rejectsPerPage: 1000,
  /** A reply is built in memory, so a CSV page ends with the row that takes it past this many characters. */
  csvPageLength: 8_000_000,
  attempts: 20,
  rerunsPerCall: 100,
  pathsPerCall: 1000,
  partsPerPage: 1000,
  /** In a backfill's dry run. */
  deliveriesShown: 100,
  backfillsShown: 10,
  /** Of each unfinished status, across all pipelines. */
  activeRunsShown: 20,
  failuresShown: 3,
} as const;
