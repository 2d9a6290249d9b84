import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { pathList } from '../../duckdb/quote';
import { LakedropError } from '../../errors';
import type { Container } from '../../lake/lake';
import { mapLimited } from '../../map-limited';
import { parquetReader } from '../tds/staging';

/** What a Parquet file says of one of its columns. */
export interface ColumnFacts {
  name: string;
  /** How many of its values are not null, if the writer counted. */
  filled?: number;
}

const MAGIC = Buffer.from('PAR1');
/** The footer's length, and the magic bytes. */
const TRAILER_BYTES = 8;
/** Enough for most footers, so that one read does. */
const FIRST_READ_BYTES = 64 * 1024;
const READS_AT_ONCE = 8;

async function readFooter(container: Container, path: string, signal: AbortSignal): Promise<Buffer> {
  const size = (await container.stat(path))?.size ?? 0;
  const last = async (bytes: number): Promise<Buffer> =>
    buffer(await container.read(path, { start: Math.max(0, size - bytes), signal }));
  const tail = await last(FIRST_READ_BYTES);
  if (tail.length < TRAILER_BYTES || !tail.subarray(-MAGIC.length).equals(MAGIC)) {
    throw new LakedropError(
      'staging_mismatch',
      `The staged file ${path} is not Parquet. Nothing was loaded. Rerun the file.`,
    );
  }
  const length = tail.readUInt32LE(tail.length - TRAILER_BYTES) + TRAILER_BYTES;
  return length <= tail.length ? tail.subarray(-length) : last(length);
}

/** The columns of each file that has rows, in order. Only the files' footers are fetched. */
export async function readColumnFacts(
  container: Container,
  paths: string[],
  signal: AbortSignal,
): Promise<ColumnFacts[][]> {
  const folder = await mkdtemp(join(tmpdir(), 'lakedrop-'));
  const connection = await (await parquetReader.get()).connect();
  try {
    const files = await mapLimited([...paths.entries()], READS_AT_ONCE, async ([at, path]) => {
      const file = join(folder, `${at}.parquet`);
      await writeFile(file, Buffer.concat([MAGIC, await readFooter(container, path, signal)]));
      return file;
    });
    const read = await connection.runAndReadAll(`
      SELECT file_name, path_in_schema, CASE WHEN count(stats_null_count) = count(*) THEN sum(num_values - stats_null_count) END
      FROM parquet_metadata(${pathList(files)}) GROUP BY file_name, column_id, path_in_schema ORDER BY column_id`);
    const byFile = new Map<unknown, ColumnFacts[]>();
    for (const [file, name, filled] of read.getRows()) {
      if (!byFile.has(file)) byFile.set(file, []);
      byFile.get(file)?.push({ name: String(name), filled: filled === null ? undefined : Number(filled) });
    }
    return [...byFile.values()];
  } finally {
    connection.closeSync();
    await rm(folder, { recursive: true, force: true });
  }
}
