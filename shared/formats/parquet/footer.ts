import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import type { DuckDBType } from '@duckdb/node-api';
import { pathList, readParquetSql } from '../../duckdb/quote';
import { openSession } from '../../duckdb/session';
import { LakedropError, messageOf } from '../../errors';
import { tempFolder } from '../../temp-disk';
import { overLimit } from '../limits';
import { type Source, localPath, readRange, unreadable } from '../source';
import { PASSING, explainError } from './errors';
import type { ParquetField, ParquetType, SimpleKind } from './types';

const MAX_FOOTER_BYTES = 256 << 20;
/** One request fetches most footers. */
const TAIL_BYTES = 1 << 16;

export interface Footer {
  fields: ParquetField[];
  rows: number;
  /** Its writer marks text as text, so that bytes without the mark are binary. */
  marksText: boolean;
}

/** A row of DuckDB's `parquet_schema`. */
interface SchemaNode {
  name: string;
  type: string | null;
  num_children: bigint | null;
  converted_type: string | null;
  logical_type: string | null;
  precision: bigint | null;
}

/** A file that holds only the footer of a remote one, which is all that DuckDB reads for a schema. */
async function fetchFooter(source: Source): Promise<Buffer> {
  const { size } = source.file;
  const tail = await readRange(source, Math.max(0, size - TAIL_BYTES));
  const ending = tail.toString('latin1', Math.max(0, tail.length - 4));
  const length = tail.length >= 8 && /^PAR[1E]$/.test(ending) ? tail.readUInt32LE(tail.length - 8) + 8 : Infinity;
  if (length > size) throw unreadable('Parquet', 'it has no footer');
  if (length > MAX_FOOTER_BYTES)
    throw overLimit("The Parquet file's footer is over the limit of 256 MB. Write larger row groups.");
  const footer = length <= tail.length ? tail.subarray(-length) : await readRange(source, size - length);
  return Buffer.concat([Buffer.from('PAR1'), footer]);
}

const SIMPLE_KINDS: Record<string, SimpleKind> = {
  BOOLEAN: 'boolean',
  BIGINT: 'bigint',
  UINTEGER: 'bigint',
  UBIGINT: 'unsigned',
  FLOAT: 'float',
  DOUBLE: 'double',
  VARCHAR: 'text',
  JSON: 'json',
  DATE: 'date',
  UUID: 'uuid',
  INTERVAL: 'interval',
};

const DIGITS: [RegExp, 3 | 6 | 9][] = [
  [/NANOS=(?!<null>)/, 9],
  [/_MILLIS|MILLIS=(?!<null>)/, 3],
];

function leafType(type: DuckDBType, leaf: SchemaNode | undefined): ParquetType {
  const name = type.alias === 'JSON' ? 'JSON' : type.toString();
  const marks = `${leaf?.converted_type} ${leaf?.logical_type}`;
  const digits = DIGITS.find(([pattern]) => pattern.test(marks))?.[1] ?? 6;
  const zoned = name.endsWith('WITH TIME ZONE');
  if ('width' in type) return { kind: 'decimal', precision: type.width, scale: type.scale };
  if (name.startsWith('TIMESTAMP'))
    return { kind: 'timestamp', digits, zoned, int96: leaf?.type === 'INT96' || undefined };
  if (name.startsWith('TIME')) return { kind: 'time', digits, zoned };
  if (name === 'DOUBLE' && Number(leaf?.precision ?? 0) > 38) return { kind: 'wide decimal' };
  if (name === 'FLOAT' && leaf?.type !== 'FLOAT') return { kind: 'float16' };
  if (name === 'BLOB') return { kind: leaf?.type === 'BYTE_ARRAY' && marks === 'null null' ? 'unmarked' : 'binary' };
  return { kind: SIMPLE_KINDS[name] ?? (leaf?.type === 'INT32' ? 'int' : 'other') };
}

/** DuckDB knows the many ways of writing lists and maps. The leaves, in the same order, tell what it leaves out. */
function typeOf(type: DuckDBType, leaves: SchemaNode[]): ParquetType {
  if ('keyType' in type) return { kind: 'map', of: [typeOf(type.keyType, leaves), typeOf(type.valueType, leaves)] };
  if ('valueType' in type) return { kind: 'list', of: typeOf(type.valueType, leaves) };
  if (!('entryNames' in type)) return leafType(type, leaves.shift());
  return {
    kind: 'struct',
    of: type.entryTypes.map((entry, at) => ({ name: type.entryNames[at] ?? '', type: typeOf(entry, leaves) })),
  };
}

/** Each top-level field's name and leaves. */
function topFields(nodes: SchemaNode[]): { name: string; leaves: SchemaNode[] }[] {
  const fields: { name: string; leaves: SchemaNode[] }[] = [];
  let descendants = 0;
  for (const node of nodes.slice(1)) {
    if (descendants === 0) fields.push({ name: node.name, leaves: [] });
    else descendants--;
    descendants += Number(node.num_children ?? 0);
    if (!node.num_children) fields.at(-1)?.leaves.push(node);
  }
  return fields;
}

async function describe(path: string, signal: AbortSignal): Promise<Footer> {
  const session = await openSession(signal);
  try {
    const rowsOf = async <Row>(sql: string): Promise<Row[]> =>
      (await session.connection.runAndReadAll(sql)).getRowObjectsJS() as Row[];
    const nodes = await rowsOf<SchemaNode>(`FROM parquet_schema(${pathList([path])})`);
    const [file] = await rowsOf<{ num_rows: bigint; created_by: string | null }>(
      `SELECT num_rows, created_by FROM parquet_file_metadata(${pathList([path])})`,
    );
    const result = await session.connection.run(`FROM ${readParquetSql([path])} LIMIT 0`);
    const fields = topFields(nodes).map(({ name, leaves }, at) => ({
      name,
      // DuckDB renames a second field that differs only in case.
      duckdbName: result.columnName(at),
      type: typeOf(result.columnType(at), leaves),
    }));
    const marked = nodes.some((node) => node.converted_type === 'UTF8' || node.logical_type === 'StringType()');
    return { fields, rows: Number(file?.num_rows), marksText: marked || !!file?.created_by?.startsWith('DuckDB') };
  } catch (error) {
    signal.throwIfAborted();
    if (PASSING.test(messageOf(error))) throw error;
    const fault = explainError(messageOf(error));
    throw fault ? new LakedropError(fault.code, fault.message, { cause: error }) : unreadable('Parquet', error);
  } finally {
    session.close();
  }
}

export async function readFooter(source: Source): Promise<Footer> {
  const path = localPath(source.container, source.file.path);
  // DuckDB takes a backslash for a folder separator on every system.
  if (path !== undefined && !source.file.path.includes('\\')) return describe(path, source.signal);
  const footer = await fetchFooter(source);
  const temp = await tempFolder();
  try {
    await writeFile(join(temp.path, 'footer'), footer);
    return await describe(join(temp.path, 'footer'), source.signal);
  } finally {
    await temp.remove();
  }
}
