import { createHash, randomBytes } from 'node:crypto';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { createInstance } from '../../shared/duckdb/instance';
import { quoteText } from '../../shared/duckdb/quote';
import { LakedropError, codeOf } from '../../shared/errors';
import { FolderLake } from '../../shared/lake/folder-lake';
import type { Lake } from '../../shared/lake/lake';
import { arrivalTime } from '../../shared/lake/paths';
import { Lazy } from '../../shared/lazy';
import { parseColumnType } from '../../shared/pipeline/column-type';
import { duckDb } from '../../shared/warehouse/duckdb/dialect';
import type {
  Load,
  LoadOptions,
  LoadSettings,
  StagedDelivery,
  StagingFormat,
  Warehouse,
} from '../../shared/warehouse/warehouse';
import { scratchDir } from './scratch';

export type Rows = unknown[][];

/** A file as a test describes it, on top of any field of its load or delivery. */
export interface Drop extends Partial<LoadSettings & Omit<StagedDelivery, 'rows'>> {
  path?: string;
  /** The second at which it arrived, which is also its version. */
  at?: number;
  /** Types as pipeline files spell them. Default: an int `id` and a string `name`. */
  columns?: Record<string, string>;
  rows: Rows;
  /** The pipeline's `deleteWhen`. */
  deleteWhen?: (row: unknown[]) => boolean;
}

const writer = new Lazy(async () => ({
  instance: await createInstance(':memory:', { threads: '1' }),
  dir: scratchDir(),
}));
afterAll(() => writer.dispose(({ instance }) => instance.closeSync()));

export const newRunId = () => randomBytes(13).toString('hex');

export const folderLake = (dir = scratchDir()) => new FolderLake(join(dir, 'landing'), dir);

/** Options that let every run of the load commit. */
export function loadOptions(load: Load, options: Partial<LoadOptions> = {}): LoadOptions {
  return {
    signal: new AbortController().signal,
    beforeCommit: async () => load.deliveries.map(({ runId }) => runId),
    digestLike: () => Promise.reject(new Error('No test asked for a digest.')),
    ...options,
  };
}

/** Waits for a turn at the table, as the orchestration does. */
export async function inTurn<T>(call: () => Promise<T>): Promise<T> {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (codeOf(error) !== 'table_busy') throw error;
      await setTimeout(10);
    }
  }
}

/** The outcome of each delivery, in order. */
export async function loadAll(warehouse: Warehouse, load: Load, options?: Partial<LoadOptions>) {
  const outcomes = await inTurn(() => warehouse.loadBatch(load, loadOptions(load, options)));
  return load.deliveries.map(({ runId }) => outcomes.get(runId)!);
}

/** Loads one delivery. Gives only its status and reason, and throws if it fails. */
export async function loadOne(warehouse: Warehouse, load: Load, options?: Partial<LoadOptions>) {
  const [outcome] = await loadAll(warehouse, load, options);
  if (outcome.status === 'failed') throw new LakedropError(outcome.fault.code, outcome.fault.message, outcome.fault);
  return outcome.status === 'skipped' ? { status: outcome.status, reason: outcome.reason } : { status: outcome.status };
}

/** The Parquet file of a DuckDB query. */
export async function parquetOf(query: string, options = '') {
  const { instance, dir } = await writer.get();
  const [file, connection] = [join(dir, newRunId()), await instance.connect()];
  await connection
    .run(`COPY (${query}) TO ${quoteText(file)} (FORMAT parquet ${options})`)
    .finally(() => connection.closeSync());
  return readFile(file);
}

const AS_TEXT = {
  timestamp: (value: string) => `strftime(${value}, '%Y-%m-%d %H:%M:%S.%f')`,
  date: (value: string) => `strftime(${value}, '%Y-%m-%d')`,
  decimal: (value: string) => `CAST(${value} AS VARCHAR)`,
};

function selectRows({ runId, rows: { columns } }: StagedDelivery, { rows, deleteWhen }: Drop, format: StagingFormat) {
  const values = columns.map((column, at) => {
    const typed = `CAST(col${at} AS ${duckDb.column(column).sqlType})`;
    return `${(format.timestamps === 'text' && AS_TEXT[column.type.kind]?.(typed)) || typed} AS c${at}`;
  });
  const spell = (value: unknown) => (value === null ? 'NULL' : quoteText(String(value)));
  const spelled = rows.map((row) => `(${row.map(spell)}, ${deleteWhen?.(row) ?? false})`);
  const deleted = deleteWhen ? `, col${columns.length} AS deleted` : '';
  return `SELECT ${values}, ${quoteText(runId)} AS run_id${deleted} FROM (VALUES ${spelled})`;
}

const digestOf = (value: unknown) => createHash('sha256').update(JSON.stringify(value)).digest('hex');

/** A load of these files with the first one's settings, and nothing staged for it. One file's has its run's id. */
export function loadOf(...drops: Drop[]): Load {
  const runIds = drops.map((drop) => drop.runId ?? newRunId());
  const id = drops.length === 1 ? runIds[0] : newRunId();
  const { mode = 'append', pipeline = 'p', table = { name: 't' }, otherPipelines = [], unstored = [] } = drops[0];
  const { orderBy, snapshot, partition, onChange, onCopy, synapse = {}, takesAllFields = false } = drops[0];
  const { lineage = [], captured = [] } = drops[0];
  const { key = ['merge', 'history'].includes(mode) ? ['id'] : [] } = drops[0];
  const { identity = { name: pipeline, declared: false, digest: digestOf('settings') } } = drops[0];
  const deliveries = drops.map((drop, index): StagedDelivery => {
    const {
      path = 'a.csv',
      at = 1,
      columns = { id: 'int', name: 'string' },
      rows,
      rerun = false,
      force = false,
    } = drop;
    const arrivedAt = arrivalTime(new Date(Date.UTC(2025, 0, 1, 0, 0, at)));
    const deletes = drop.deleteWhen && true;
    return {
      ...{ runId: runIds[index], rerun, force },
      file: drop.file ?? { path, version: `v${at}`, size: 1, arrivedAt },
      contentHash: drop.contentHash ?? (mode === 'append' ? digestOf(rows) : undefined),
      rows: {
        folder: `${id}/rows-${digestOf([columns, deletes]).slice(0, 8)}`,
        columns: Object.entries(columns).map(([name, type]) => ({ name, type: parseColumnType(type)! })),
        count: rows.length,
        deletes,
      },
    };
  });
  return {
    ...{ id, pipeline, otherPipelines, identity, table, mode, key, orderBy, snapshot, partition, onChange, onCopy },
    ...{ synapse, takesAllFields, unstored, lineage, captured, deliveries },
  };
}

/** Writes the files' rows to staging as an engine would, and returns their load. */
export async function stage(lake: Lake, format: StagingFormat, ...drops: Drop[]) {
  const load = loadOf(...drops);
  const folders = new Map<string, string[]>();
  for (const [at, delivery] of load.deliveries.entries()) {
    const { folder, count } = delivery.rows;
    if (count > 0) folders.set(folder, [...(folders.get(folder) ?? []), selectRows(delivery, drops[at], format)]);
  }
  for (const [folder, selects] of folders) {
    await lake.staging.write(`${folder}/part-0.parquet`, await parquetOf(selects.join(' UNION ALL ')));
  }
  return load;
}

/** The load of one delivery, with another count of staged rows. */
export function withCount({ deliveries: [delivery], ...load }: Load, count: number): Load {
  return { ...load, deliveries: [{ ...delivery, rows: { ...delivery.rows, count } }] };
}
