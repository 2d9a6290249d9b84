import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { quoteText, readParquetSql } from '../duckdb/quote';
import { openSession } from '../duckdb/session';
import { listAll } from '../lake/documents';
import { tempFolder } from '../temp-disk';
import type { Transformed, Work } from './engine';

/** The first release staged a run's rows under the columns' own names, with no run id. */
export type ReleasedTransformed = Omit<Transformed, 'runId' | 'failure'> & {
  failure?: { code: string; message: string };
};

/** Puts the rows that the first release staged for the work's one delivery into today's layout. */
export async function restage(work: Work, released: ReleasedTransformed): Promise<Transformed> {
  const { lake, signal, format } = work;
  const runId = work.deliveries[0]?.runId ?? work.id;
  const { columns, count } = released.rows;
  const folder = `${work.id}/${randomUUID().slice(0, 13)}`;
  const parts = (await listAll(lake.staging, released.rows.folder)).filter(({ path }) =>
    /\/[^_./][^/]*\.parquet$/.test(path),
  );
  const items = columns.map(({ type }, at) => {
    const asText = format.timestamps === 'text' && (type.kind === 'date' || type.kind === 'decimal');
    return `${asText ? `CAST(#${at + 1} AS VARCHAR)` : `#${at + 1}`} AS c${at}`;
  });
  const files: string[] = [];
  const temp = await tempFolder();
  const { connection, close } = await openSession(signal);
  try {
    const [before, after] = [join(temp.path, 'before'), join(temp.path, 'after')];
    for (const { path } of count > 0 ? parts : []) {
      await pipeline(await lake.staging.read(path, { signal }), createWriteStream(before));
      await connection.run(
        `COPY (SELECT ${items.join(', ')}, ${quoteText(runId)} AS run_id FROM ${readParquetSql([before])}) ` +
          `TO ${quoteText(after)} (FORMAT parquet, COMPRESSION snappy)`,
      );
      const staged = `${folder}/part-${files.length}.parquet`;
      await lake.staging.write(staged, createReadStream(after), signal);
      files.push(staged);
    }
  } finally {
    close();
    await temp.remove();
  }
  const failure = released.failure && { ...released.failure, retryable: false };
  return { ...released, runId, rows: { folder, files, columns, count }, failure };
}
