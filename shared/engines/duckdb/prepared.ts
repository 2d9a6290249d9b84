import type { DuckDBConnection, DuckDBPreparedStatement } from '@duckdb/node-api';
import type { Sql } from '../../formats/format';
import type { Segment } from './records';

/*
 * A small file takes longer to plan than to check, and a pipeline's files mostly need the same SQL. So a connection
 * keeps its last plans, each with the table that it fills. The records come as parameters: a plan over a table could
 * rest on that table's statistics.
 */

const SMALL_BYTES = 64 << 10;
const MAX_PLANS = 8;
/** Deleted rows keep their memory until their table is dropped. */
const MAX_USES = 100;

/** In place of the table `blocks`. */
export const BLOCKS_AS_PARAMETERS =
  '(SELECT $1::INT AS file, unnest($2::BIGINT[]) AS first_row, unnest($3::BLOB[]) AS bytes, unnest($4::BOOL[]) AS single, ' +
  'unnest($5::BOOL[]) AS is_last, unnest($6::BOOL[]) AS garbled)';

interface Kept {
  table: string;
  uses: number;
  statement?: DuckDBPreparedStatement;
}

const plans = new WeakMap<DuckDBConnection, Map<Sql, Kept>>();
let tables = 0;

/** Values from the path are part of the SQL, so no later file could use its plan. */
export const isSmall = ({ scan, files, blocks, bytes }: Segment): boolean =>
  files.length === 1 && blocks.length > 0 && bytes <= SMALL_BYTES && !scan.fromPath.includes(true);

/** Runs a query over `BLOCKS_AS_PARAMETERS`, and returns the table that holds its result until the next call. */
export async function runPrepared(connection: DuckDBConnection, query: Sql, { blocks }: Segment): Promise<string> {
  const { BIGINT, BLOB, BOOLEAN, INTEGER, LIST, blobValue, listValue } = await import('@duckdb/node-api');
  const flags = (['single', 'last', 'garbled'] as const).map((flag) =>
    listValue(blocks.map((block) => block[flag] ?? false)),
  );
  const values = [
    blocks[0]?.file ?? 0,
    listValue(blocks.map(({ row }) => BigInt(row))),
    listValue(blocks.map(({ bytes }) => blobValue(bytes))),
    ...flags,
  ];
  const types = [INTEGER, LIST(BIGINT), LIST(BLOB), ...flags.map(() => LIST(BOOLEAN))];

  const own = plans.get(connection) ?? new Map<Sql, Kept>();
  plans.set(connection, own);
  for (const [sql, { table, uses, statement }] of own) {
    if (uses < MAX_USES && (own.size < MAX_PLANS || own.has(query))) continue;
    own.delete(sql);
    statement?.destroySync();
    await connection.run(`DROP TABLE ${table}`);
  }
  const kept = own.get(query);
  if (!kept) {
    const table = `checked_${++tables}`;
    await connection.run(`CREATE TEMP TABLE ${table} AS ${query}`, values, types);
    own.set(query, { table, uses: 1 });
    return table;
  }
  kept.uses++;
  await connection.run(`DELETE FROM ${kept.table}`);
  kept.statement ??= await connection.prepare(`INSERT INTO ${kept.table} ${query}`);
  kept.statement.bind(values, types);
  await kept.statement.run();
  return kept.table;
}
