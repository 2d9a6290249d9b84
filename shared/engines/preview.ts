import { readParquetSql } from '../duckdb/quote';
import { openSession } from '../duckdb/session';
import { localPath } from '../formats/source';
import type { StagedColumn } from '../warehouse/warehouse';
import { transformOnDuckDb } from './duckdb';
import type { Reject, Transformed, Work } from './engine';
import { deliveriesOf } from './plan';
import { refusal } from './refusal';
import { readRejects } from './rejects';

export interface Preview {
  counts: { read: number; loaded: number; rejected: number; filtered: number };
  columns: StagedColumn[];
  /** Each value as text. */
  rows: (string | null)[][];
  rejects: Reject[];
  warnings: string[];
  /** Why a run would fail, if it would. */
  error: { code: string; message: string } | null;
}

async function firstRows(
  { lake, signal }: Work,
  { files = [], columns }: Transformed['rows'],
  limit: number,
): Promise<Preview['rows']> {
  const { connection, close } = await openSession(signal);
  try {
    const values = columns.map((_, at) => `c${at}::VARCHAR`).join(', ');
    const rows: Preview['rows'] = [];
    for (const file of files) {
      if (rows.length >= limit) break;
      const from = readParquetSql([localPath(lake.staging, file) ?? '']);
      const sql = `SELECT ${values} FROM ${from} ORDER BY file_row_number LIMIT $1`;
      rows.push(...((await connection.runAndReadAll(sql, [limit - rows.length])).getRowsJS() as Preview['rows']));
    }
    return rows;
  } finally {
    close();
  }
}

/** What a run would make of the work's one delivery, with its first `limit` rows and rejects. Give it a throwaway folder lake. */
export async function preview(work: Work, limit: number): Promise<Preview> {
  const [transformed] = (await transformOnDuckDb(work, deliveriesOf(work))) as [Transformed];
  const { runId, read, rejected, filtered, rows, warnings } = transformed;
  const fault = refusal(work.pipeline, transformed);
  const rejects: Reject[] = [];
  for await (const reject of readRejects(work.lake, runId, { limit })) rejects.push(reject);
  return {
    counts: { read, loaded: rows.count, rejected, filtered },
    columns: rows.columns,
    rows: rows.count > 0 ? await firstRows(work, rows, limit) : [],
    rejects,
    warnings,
    error: fault ? { code: fault.code, message: fault.message } : null,
  };
}
