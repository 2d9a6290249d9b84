import { createHash, randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { FolderLake } from '../../shared/lake/folder-lake';
import type { Lake } from '../../shared/lake/lake';
import { arrivalTime } from '../../shared/lake/paths';
import { Lazy } from '../../shared/lazy';
import { parseColumnType } from '../../shared/pipeline/column-type';
import { duckDb, text } from '../../shared/warehouse/duckdb/dialect';
import { NO_EXTENSIONS } from '../../shared/warehouse/duckdb/file';
import type { Load, LoadOptions } from '../../shared/warehouse/single/warehouse';
import type { StagedColumn, StagingFormat } from '../../shared/warehouse/warehouse';
import { scratchDir } from './scratch';

export type Rows = unknown[][];

/** A file as a test describes it, on top of any field of its load. */
export interface Drop extends Partial<Omit<Load, 'rows'>> {
  path?: string;
  /** The second at which it arrived, which is also its version. */
  at?: number;
  /** Types as pipeline files spell them. Default: an int `id` and a string `name`. */
  columns?: Record<string, string>;
  rows: Rows;
}

const writer = new Lazy(async () => ({
  instance: await DuckDBInstance.create(':memory:', { ...NO_EXTENSIONS, threads: '1' }),
  dir: scratchDir(),
}));
afterAll(() => writer.dispose(({ instance }) => instance.closeSync()));

export const newRunId = () => randomBytes(13).toString('hex');

export const folderLake = (dir = scratchDir()) => new FolderLake(join(dir, 'landing'), dir);

export function loadOptions(options: Partial<LoadOptions> = {}): LoadOptions {
  return { signal: new AbortController().signal, beforeCommit: async () => undefined, ...options };
}

/** The Parquet file of a DuckDB query. */
export async function parquetOf(query: string, options = '') {
  const { instance, dir } = await writer.get();
  const [file, connection] = [join(dir, newRunId()), await instance.connect()];
  await connection
    .run(`COPY (${query}) TO ${text(file)} (FORMAT parquet ${options})`)
    .finally(() => connection.closeSync());
  return readFile(file);
}

function selectRows(columns: StagedColumn[], rows: Rows, format: StagingFormat) {
  const values = columns.map((column, at) => {
    const typed = `CAST(col${at} AS ${duckDb.column(column).sqlType})`;
    const asText = column.type.kind === 'timestamp' && format.timestamps === 'text';
    return `${asText ? `strftime(${typed}, '%Y-%m-%d %H:%M:%S.%f')` : typed} AS ${duckDb.name(column.name)}`;
  });
  const spelled = rows.map((row) => `(${row.map((value) => (value === null ? 'NULL' : text(String(value))))})`);
  return `SELECT ${values} FROM (VALUES ${spelled})`;
}

/** A load, with nothing staged for it. */
export function loadOf(drop: Drop): Load {
  const { path = 'a.csv', at = 1, columns = { id: 'int', name: 'string' }, rows, ...fields } = drop;
  const runId = fields.runId ?? newRunId();
  return {
    runId,
    pipeline: 'p',
    otherPipelines: [],
    table: { name: 't' },
    mode: 'append',
    key: fields.mode === 'merge' ? ['id'] : [],
    synapse: {},
    file: { path, version: `v${at}`, size: 1, arrivedAt: arrivalTime(new Date(Date.UTC(2025, 0, 1, 0, 0, at))) },
    contentHash: (fields.mode ?? 'append') === 'append' ? digestOf(rows) : undefined,
    rerun: false,
    force: false,
    ...fields,
    rows: {
      folder: `${runId}/rows`,
      columns: Object.entries(columns).map(([name, type]) => ({ name, type: parseColumnType(type)! })),
      count: rows.length,
    },
  };
}

const digestOf = (rows: Rows) => createHash('sha256').update(JSON.stringify(rows)).digest('hex');

/** Writes the rows to staging as an engine would, and returns their load. */
export async function stage(lake: Lake, format: StagingFormat, drop: Drop) {
  const load = loadOf(drop);
  if (drop.rows.length > 0) {
    const parquet = await parquetOf(selectRows(load.rows.columns, drop.rows, format));
    await lake.staging.write(`${load.rows.folder}/part-0.parquet`, parquet);
  }
  return load;
}
