import { tmpdir } from 'node:os';
import { Float, MAX, NVarChar, Table as BulkTable } from 'mssql';
import { quoteText, readParquetSql } from '../../duckdb/quote';
import { LakedropError } from '../../errors';
import { MAX_STRING_LENGTH } from '../../pipeline/column-type';
import type { ColumnType } from '../../pipeline/pipeline';
import type { StagedFolder } from '../session';
import { withLocalFiles } from '../staged-files';
import type { Staging } from '../tds/adapter';
import { parquetReader, spelledLength, stagingColumns } from '../tds/staging';
import { sqlServerDialect } from './dialect';

/** The driver holds a batch in memory. Counted as characters, plus a little for each value. */
const BATCH_WEIGHT = 4_000_000;
const VALUE_WEIGHT = 16;
const DIGITS: Partial<Record<ColumnType['kind'], number>> = { boolean: 1, int: 11, bigint: 20 };

type Row = (string | number | null)[];

/** A column of the staging table: a string, a text or a double. */
interface BulkColumn {
  name: string;
  type: ColumnType;
  /** DuckDB's SQL for its value. */
  value: string;
  /** The pipeline's name for it. */
  label?: string;
}

/**
 * The driver passes decimals through a float and times through a Date, so all but doubles travel as text. A row has
 * room for only about 310 such texts, so they share columns, side by side at fixed widths. `values` takes them apart.
 */
function layOut(folder: StagedFolder): { columns: BulkColumn[]; values: string[] } {
  const columns: BulkColumn[] = [];
  const packs: { length: number; parts: string[] }[] = [];
  const staged = stagingColumns(folder);
  const values = staged.columns.map(({ name, type }, at) => {
    const width = spelledLength(type) ?? DIGITS[type.kind];
    if (width === undefined) {
      columns.push({ name, type, value: name, label: folder.columns[at]?.name });
      return name;
    }
    let pack = packs.at(-1);
    if (!pack || pack.length + width > MAX_STRING_LENGTH) packs.push((pack = { length: 0, parts: [] }));
    const text = `SUBSTRING(p${packs.length - 1}, ${pack.length + 1}, ${width})`;
    pack.parts.push(`rpad(coalesce(${name}${type.kind === 'boolean' ? '::INT' : ''}::VARCHAR, ''), ${width}, ' ')`);
    pack.length += width;
    return `CAST(NULLIF(RTRIM(${text}), '') AS ${sqlServerDialect.column({ name, type }).sqlType}) AS ${name}`;
  });
  for (const [at, { length, parts }] of packs.entries()) {
    columns.push({ name: `p${at}`, type: { kind: 'string', length }, value: `concat(${parts.join(', ')})` });
  }
  return { columns, values: [...values, ...staged.constants] };
}

function emptyBatch(table: string, columns: BulkColumn[]): BulkTable {
  const batch = new BulkTable(table);
  for (const { name, type } of columns) {
    const sqlType = type.kind === 'double' ? Float() : NVarChar(type.kind === 'string' ? type.length : MAX);
    batch.columns.add(name, sqlType, { nullable: true });
  }
  return batch;
}

function weigh(row: Row, columns: BulkColumn[]): number {
  let weight = row.length * VALUE_WEIGHT;
  for (const [at, value] of row.entries()) {
    if (typeof value === 'string') weight += value.length;
    else if (value !== null && !Number.isFinite(value)) {
      throw new LakedropError(
        'value_does_not_fit',
        `Column "${columns[at]?.label}" holds ${value}, which SQL Server cannot store. Make such values null, then rerun.`,
      );
    }
  }
  return weight;
}

/** A read that fails midway can look like the end of the rows; the count in the commit catches that. */
async function* readRows(files: string[], columns: BulkColumn[], runIds: string[]): AsyncGenerator<Row[]> {
  const values = columns.map(({ value }) => value).join(', ');
  const query = `SELECT ${values} FROM ${readParquetSql(files)} WHERE run_id IN (${runIds.map(quoteText).join(', ')})`;
  const connection = await (await parquetReader.get()).connect();
  try {
    for await (const chunk of await connection.stream(query)) yield chunk.getRows() as Row[];
  } finally {
    connection.closeSync();
  }
}

/** SQL Server has no COPY INTO, so the rows pass through the app, in batches. */
export async function stageByBulkInsert({ folder, container, table, connection, signal }: Staging): Promise<string> {
  const { columns, values } = layOut(folder);
  for (const statement of sqlServerDialect.createOwn(table, columns)) await connection.run(statement, signal);
  let [batch, weight] = [emptyBatch(table.sql, columns), 0];
  // One file at a time, since a function's temporary disk is small.
  for (const path of folder.paths) {
    await withLocalFiles({ staging: container, paths: [path], tempDir: tmpdir(), signal }, async (files) => {
      for await (const rows of readRows(files, columns, folder.runIds)) {
        for (const row of rows) {
          weight += weigh(row, columns);
          batch.rows.add(...row);
          if (weight < BATCH_WEIGHT) continue;
          await connection.bulk(batch, signal);
          [batch, weight] = [emptyBatch(table.sql, columns), 0];
        }
      }
    });
  }
  if (batch.rows.length > 0) await connection.bulk(batch, signal);
  return `(SELECT ${values.join(', ')} FROM ${table.sql})`;
}
