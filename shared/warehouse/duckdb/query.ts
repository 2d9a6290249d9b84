import { type DuckDBConnection, DuckDBDecimalType, DuckDBDecimalValue, type DuckDBValue } from '@duckdb/node-api';
import { quoteText } from '../../duckdb/quote';
import { LakedropError } from '../../errors';
import type { QueryResult } from '../warehouse';
import { briefly, isFatal } from './errors';

/** Rows times columns. The whole answer is held in memory. */
export const MAX_QUERY_VALUES = 10_000_000;

/** Other table functions read files, run SQL of their own or change settings. */
const HARMLESS_TABLE_FUNCTION =
  /^(range|generate_series|unnest|repeat|json_each|json_tree|pragma_(table_info|version|database_size)|duckdb_(columns|constraints|databases|functions|indexes|keywords|schemas|sequences|tables|types|views))$/i;

/** The parts of DuckDB's syntax tree that matter here. */
interface SyntaxNode {
  type?: unknown;
  function?: { function_name?: string };
  catalog_name?: string;
  schema_name?: string;
  table_name?: string;
}

interface Parsed {
  error: boolean;
  error_type?: string;
  error_message?: string;
  statements?: unknown[];
}

function badQuery(message: string): LakedropError {
  return new LakedropError('bad_query', message);
}

/** DuckDB reads a file where no table has the name, so a name that could be a path must be a table's. */
async function checkTableNames(connection: DuckDBConnection, names: string[]): Promise<void> {
  for (const name of names.filter((one) => /[/\\]/.test(one))) {
    const found = await connection.runAndReadAll(
      `SELECT 1 FROM information_schema.tables WHERE lower(${quoteText(name)}) IN (lower(table_name), lower(table_schema || '.' || table_name))`,
    );
    if (found.currentRowCount === 0) throw badQuery(`There is no table ${name}, and a query cannot read files.`);
  }
}

async function checkOnlyReads(connection: DuckDBConnection, sql: string): Promise<void> {
  const tree = await connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [sql]);
  const tables: string[] = [];
  const parsed = JSON.parse(String(tree.getRows()[0]?.[0]), (_key, node: SyntaxNode | null) => {
    const called = node?.type === 'TABLE_FUNCTION' ? (node.function?.function_name ?? '') : undefined;
    if (called !== undefined && !HARMLESS_TABLE_FUNCTION.test(called)) {
      throw badQuery(`A query reads only the warehouse's tables, so it cannot call ${called}().`);
    }
    if (node?.table_name) tables.push([node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join('.'));
    return node;
  }) as Parsed;
  if (parsed.error_type === 'parser') throw badQuery(`Parser Error: ${parsed.error_message}`);
  if (parsed.error || parsed.statements?.length !== 1) {
    throw badQuery('A query is one statement that only reads: SELECT, DESCRIBE, SHOW or SUMMARIZE.');
  }
  await checkTableNames(connection, tables);
}

function toJson(value: DuckDBValue): unknown {
  if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'bigint') return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  const spelled = String(value);
  if (!(value instanceof DuckDBDecimalValue)) return spelled;
  const shortest = spelled.includes('.') ? spelled.replace(/\.?0*$/, '') : spelled;
  const number = Number(spelled);
  return String(number) === shortest && Math.abs(number) <= Number.MAX_SAFE_INTEGER ? number : spelled;
}

export async function runQuery(connection: DuckDBConnection, sql: string): Promise<QueryResult> {
  try {
    if (sql.includes('\0')) throw badQuery('A query cannot hold a NUL character.');
    await checkOnlyReads(connection, sql);
    const limit = Math.floor(MAX_QUERY_VALUES / (await connection.prepare(sql)).columnCount);
    // Not streamed: the client takes an error in the middle of a stream for its end.
    const result = await connection.run(`SELECT * FROM query(${quoteText(sql)}) LIMIT ${limit + 1}`);
    if (result.rowCount > limit) {
      throw badQuery(`The answer has over ${MAX_QUERY_VALUES} values. Add a LIMIT, or select fewer columns.`);
    }
    const scales = result.columnTypes().map((type) => (type instanceof DuckDBDecimalType ? type.scale : null));
    const rows = (await result.getRows()).map((row) => row.map(toJson));
    return { columns: result.columnNames(), rows, ...(scales.some((scale) => scale !== null) && { scales }) };
  } catch (error) {
    throw error instanceof LakedropError || isFatal(error) ? error : badQuery(briefly(error));
  }
}
