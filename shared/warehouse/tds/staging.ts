import { randomBytes } from 'node:crypto';
import { createInstance } from '../../duckdb/instance';
import { Lazy } from '../../lazy';
import { MAX_COLUMNS } from '../../pipeline/names';
import type { ColumnType } from '../../pipeline/pipeline';
import { ascii, stagedName } from '../dialect';
import { OWN_SCHEMA } from '../ledger';
import type { StagedFolder } from '../session';
import type { StagedColumn } from '../warehouse';
import { quoteText } from './quote';

const RUN_ID: StagedColumn = { name: 'run_id', type: { kind: 'string', length: 26 } };
const DELETED: StagedColumn = { name: 'deleted', type: { kind: 'boolean' } };

/** Each call has tables of its own, so that a doubled or retried call cannot add to another's rows. */
export function newStageName(id: string): string {
  return `stage_${id}_${randomBytes(4).toString('hex')}`;
}

/** The id of the batch or run that made the table. */
export function ownerOfStage(name: string): string | undefined {
  return /^stage_([a-z0-9]{26})_[0-9a-f]{8}$/.exec(name)?.[1];
}

export const SELECT_STAGES =
  'SELECT t.name FROM sys.tables AS t JOIN sys.schemas AS s ON s.schema_id = t.schema_id ' +
  `WHERE s.name = ${quoteText(OWN_SCHEMA)} AND t.name LIKE 'stage%'`;

/** The columns of the folder's Parquet files, under the names that they have there. */
export function parquetColumns({ columns, deletes }: StagedFolder): StagedColumn[] {
  return [...columns.map(({ type }, at) => ({ name: stagedName(at), type })), RUN_ID, ...(deletes ? [DELETED] : [])];
}

/**
 * The Parquet's columns that a staging table gets, and SQL for any that it does not. The widest table leaves no room
 * for `run_id`. That is no loss for one delivery: were other rows among its own, its count would be wrong.
 */
export function stagingColumns(folder: StagedFolder): { columns: StagedColumn[]; constants: string[] } {
  const columns = parquetColumns(folder);
  const [runId, ...others] = folder.runIds;
  if (columns.length <= MAX_COLUMNS || !runId || others.length > 0) return { columns, constants: [] };
  return { columns: columns.filter((column) => column !== RUN_ID), constants: [`${ascii(runId)} AS ${RUN_ID.name}`] };
}

/** The most characters that a value has, for the types that the Parquet holds as text so that no reader changes them. */
export function spelledLength(type: ColumnType): number | undefined {
  if (type.kind === 'decimal') return '-0.'.length + type.precision;
  if (type.kind === 'timestamp') return 'yyyy-MM-dd HH:mm:ss.ffffff'.length;
  return type.kind === 'date' ? 'yyyy-MM-dd'.length : undefined;
}

/** Reads staged files on this machine. It holds no data, so one serves the whole process. */
export const parquetReader = new Lazy(() => createInstance(':memory:', { threads: '1' }));
