import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { quoteText, readParquetSql } from '../../shared/duckdb/quote';
import {
  type Reject,
  type Transformed,
  type Work,
  closeEmbedded,
  planBatch,
  readJobResult,
  readRejects,
  transformEmbedded,
  writeJobSpec,
} from '../../shared/engines';
import { LakedropError } from '../../shared/errors';
import { FolderLake } from '../../shared/lake/folder-lake';
import type { Lake, Location } from '../../shared/lake/lake';
import { pipelineOf } from './pipelines';
import { scratchDir } from './scratch';

const database = DuckDBInstance.create(':memory:');
afterAll(async () => {
  (await database).closeSync();
  await closeEmbedded();
});

export async function sql(query: string) {
  const connection = await (await database).connect();
  try {
    return (await connection.runAndReadAll(query)).getRowsJson() as (string | null)[][];
  } finally {
    connection.closeSync();
  }
}

export const pathOf = (location: Location) => (location as { path: string }).path;

/** The bytes of a Parquet file that holds a query's result. */
export async function parquetOf(query: string, options = '') {
  const path = join(scratchDir(), 'made.parquet');
  await sql(`COPY (${query}) TO ${quoteText(path)} (FORMAT parquet${options})`);
  return (await import('node:fs/promises')).readFile(path);
}

/** Pipeline keys for columns of these types. */
export const typed = (types: Record<string, string>) => ({
  columns: Object.entries(types).map(([name, type]) => ({ name, type })),
});

type Content = string | Buffer;
/** Files by their paths. A path that ends in `/` is a dataset, with its parts by their paths in it. */
export type Files = Record<string, Content | Record<string, Content>>;
export type RunJob = (spec: Location) => Promise<void>;

export function scratchLake() {
  const root = scratchDir();
  return new FolderLake(join(root, 'landing'), join(root, 'state'));
}

/** A batch with a delivery for each entry of `files`. */
export async function batchOf(files: Files, keys: object = {}, lake: Lake = scratchLake()): Promise<Work> {
  const put = async (path: string, content: Content) => {
    await lake.landing.write(path, content);
    return (await lake.landing.stat(path))!;
  };
  const deliveries: Work['deliveries'] = [];
  for (const [path, content] of Object.entries(files)) {
    if (!path.endsWith('/')) {
      deliveries.push({ runId: randomUUID(), delivery: await put(path, content as Content) });
      continue;
    }
    const parts = await Promise.all(Object.entries(content).map(([name, part]) => put(path + name, part)));
    const size = parts.reduce((sum, part) => sum + part.size, 0);
    const delivery = { path, version: 'v', size, arrivedAt: '2024-03-13T10:00:00.000000Z', parts };
    deliveries.push({ runId: randomUUID(), delivery });
  }
  const signal = new AbortController().signal;
  return { id: randomUUID(), lake, deliveries, pipeline: pipelineOf(keys), format: { timestamps: 'native' }, signal };
}

export const workFor = (content: Content, keys: object = {}, path = 'a.csv') => batchOf({ [path]: content }, keys);

export async function rejectsOf(lake: Lake, runId: string, range = {}) {
  const rejects: Reject[] = [];
  for await (const reject of readRejects(lake, runId, range)) rejects.push(reject);
  return rejects;
}

/** All that came of a delivery: counts, rejects, and the staged rows as sorted text. */
export async function resultOf({ lake }: Work, transformed: Transformed) {
  const { runId, rows: staged, read, rejected, filtered, ...rest } = transformed;
  // The engines may take digests of different kinds.
  delete rest.contentHash;
  const files = staged.count > 0 ? (staged.files ?? []) : [];
  const parts = readParquetSql(files.map((path) => pathOf(lake.staging.locate(path))));
  const from = `(SELECT * EXCLUDE (run_id) FROM ${parts} WHERE run_id = '${runId}' ORDER BY ALL)`;
  const rows = files.length > 0 ? await sql(`SELECT COLUMNS(*)::VARCHAR FROM ${from}`) : [];
  const names = staged.columns.map(({ name }) => name);
  const types = rows.length > 0 ? await sql(`SELECT column_type FROM (DESCRIBE FROM ${from})`) : [];
  const rejects = await rejectsOf(lake, runId);
  if (!rest.failure) {
    expect([rows.length, rejects.length, read]).toEqual([staged.count, rejected, staged.count + rejected + filtered]);
  }
  const stored = types.map(([type], at) => [names[at] ?? 'deleted', type]);
  return { ...rest, counts: [read, staged.count, rejected, filtered], names, stored, rows, rejects };
}

/** Takes a batch through the embedded engine, or through Spark if `runJob` is there to run the shipped job. */
export async function transform(work: Work, runJob?: RunJob) {
  const plan = JSON.parse(JSON.stringify(await planBatch(work, runJob ? 'spark' : 'embedded')));
  if (!plan.needsJob) return transformEmbedded(work, plan);
  await runJob!(await writeJobSpec(work, plan, 1));
  return readJobResult(work, plan, 1);
}

/** What came of each delivery of a batch. */
export async function loadBatch(work: Work, runJob?: RunJob) {
  return Promise.all((await transform(work, runJob)).map((transformed) => resultOf(work, transformed)));
}

/** What came of the work's one delivery. Its failure is thrown, unless a check gave it. */
export async function loadOne(work: Work, runJob?: RunJob) {
  const result = (await loadBatch(work, runJob))[0]!;
  const { failure } = result;
  if (failure && failure.code !== 'check_failed') throw new LakedropError(failure.code, failure.message, failure);
  return result;
}

/** Takes a file through the embedded engine. */
export const load = async (...args: Parameters<typeof workFor>) => loadOne(await workFor(...args));
export const loadOnSpark = (work: Work, runJob: RunJob) => loadOne(work, runJob);

export const failsWith = (code: string, message: string | RegExp) => ({
  code,
  retryable: false,
  message: typeof message === 'string' ? expect.stringContaining(message) : expect.stringMatching(message),
});
