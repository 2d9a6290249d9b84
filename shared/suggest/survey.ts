import { randomUUID } from 'node:crypto';
import type { DuckDBConnection } from '@duckdb/node-api';
import { readParquetSql } from '../duckdb/quote';
import { type Reject, type Work, planBatch, readRejects, transformEmbedded } from '../engines';
import type { Fault } from '../errors';
import type { Detected } from '../formats/format';
import { localPath } from '../formats/source';
import type { Delivery, Lake } from '../lake/lake';
import { foldName } from '../pipeline/names';
import { parsePipeline } from '../pipeline/parse';
import type { ColumnType } from '../pipeline/pipeline';
import { type ReadSettings, valuesOf } from './draft';

const MAX_REJECTS = 1000;

/** A delivery on this machine, in a lake made for the purpose. */
export interface Subject {
  lake: Lake;
  delivery: Delivery;
  connection: DuckDBConnection;
  signal: AbortSignal;
}

export interface Field {
  name: string;
  /** What to call its column, where the field is read by its position. */
  label?: string;
  /** Text, unless the file has types of its own. */
  type: ColumnType;
  /** Its column in `Survey.table`. */
  sql: string;
  /** True where the file stores a number or date as such. */
  stored?: string;
}

/** Every row of a delivery, as the engine reads it for a pipeline without columns. */
export interface Survey {
  /** A relation with each field's column, and `row`. Absent if no row could be read. */
  table?: string;
  fields: Field[];
  rows: number;
  rejected: number;
  /** The first of them. */
  rejects: Reject[];
  /** What each file's sample showed. */
  files: Detected[];
  warnings: string[];
  failure?: Fault;
}

export async function ask<Row>({ connection }: Subject, sql: string): Promise<Row[]> {
  return (await connection.runAndReadAll(sql)).getRowObjectsJS() as Row[];
}

async function fieldsOf(subject: Subject, table: string, columns: Pick<Field, 'name' | 'type'>[]): Promise<Field[]> {
  const present = await ask<{ column_name: string }>(subject, `DESCRIBE FROM ${table}`);
  const names = new Set(present.map((column) => column.column_name));
  return columns.map(({ name, type }, at) => ({
    name,
    type,
    sql: `c${at}`,
    stored: names.has(`s${at}`) ? `coalesce(s${at}, false)` : undefined,
  }));
}

/** Reads the whole delivery. With `columns`, it reads only those. */
export async function survey(subject: Subject, read: ReadSettings, columns?: object[]): Promise<Survey> {
  const { lake, delivery, signal } = subject;
  const id = randomUUID();
  const files: Detected[] = [];
  // With overwrite, no digest of the file is taken.
  const keys = { match: '**', table: 't', mode: 'overwrite', read: valuesOf(read), columns };
  const work: Work = {
    ...{ id, lake, signal, pipeline: parsePipeline('init', JSON.stringify(keys)) },
    format: { timestamps: 'native' },
    deliveries: [{ runId: id, delivery }],
    survey: (detected) => files.push(detected),
  };
  const [result] = await transformEmbedded(work, await planBatch(work, 'embedded'));
  if (!result) throw new Error('The engine gave no result for the delivery.');
  const { rows, rejected, warnings, failure } = result;
  const rejects: Reject[] = [];
  for await (const reject of readRejects(lake, id, { limit: MAX_REJECTS })) rejects.push(reject);
  const found = { rows: rows.count, rejected, rejects, files, warnings, failure };
  if (failure || rows.count === 0) {
    return { ...found, fields: rows.columns.map(({ name, type }) => ({ name, type, sql: 'NULL' })) };
  }
  const table = readParquetSql((rows.files ?? []).map((path) => localPath(lake.staging, path) ?? ''));
  return { ...found, table, fields: await fieldsOf(subject, table, rows.columns) };
}

export const hasField = ({ fields }: Survey, name: string): boolean =>
  fields.some((field) => foldName(field.label ?? field.name) === foldName(name));
