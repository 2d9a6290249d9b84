import { STATUS_CODES } from 'node:http';
import type { Fault } from '../errors';
import { type Reply, dataReply } from './exchange';

const STATUS_BY_CODE: Record<string, number> = {
  bad_path: 400,
  bad_query: 400,
  bad_request: 400,
  key_needed: 401,
  sign_in_needed: 401,
  foreign_caller: 403,
  role_needed: 403,
  file_missing: 404,
  no_pipeline: 404,
  not_found: 404,
  unknown_backfill: 404,
  unknown_run: 404,
  wrong_method: 405,
  bad_pipeline: 409,
  dataset_open: 409,
  file_busy: 409,
  not_failed: 409,
  nothing_to_retry: 409,
  run_ended: 409,
  body_too_large: 413,
  idempotency_conflict: 422,
  unexpected: 500,
  bad_settings: 503,
};

/** A fault as an RFC 9457 problem document. */
export function problemReply({ code, message, retryable }: Fault, headers?: Record<string, string>): Reply {
  const status = STATUS_BY_CODE[code] ?? (retryable ? 503 : 500);
  const problem = { title: STATUS_CODES[status], status, code, detail: message };
  return dataReply(status, 'application/problem+json', JSON.stringify(problem), headers);
}
