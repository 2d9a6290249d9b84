import { withScale } from '../../shared/decimals';
import type { QueryResult } from '../../shared/warehouse/warehouse';
import { type Connection, withConnection } from '../connection';
import { type CommonOptions, Exit, type ExitCode } from '../options';
import { count, print, printJson, printTable } from '../output';

const MAX_ROWS_SHOWN = 200;

/** Two columns of one name would be one key of a JSON object. */
function distinct(columns: string[]): string[] {
  const taken = new Set<string>();
  return columns.map((column) => {
    let name = column;
    for (let number = 2; taken.has(name); number++) name = `${column}_${number}`;
    taken.add(name);
    return name;
  });
}

export async function printQuery(connection: Connection, sql: string, json = false): Promise<void> {
  const { columns, rows, scales } = await connection.request<QueryResult>('POST', '/local/query', {
    sql,
  });
  if (json) {
    const names = distinct(columns);
    return printJson(rows.map((row) => Object.fromEntries(names.map((name, index) => [name, row[index]]))));
  }
  const shown = rows.slice(0, MAX_ROWS_SHOWN).map((row) => row.map((value, at) => withScale(value, scales?.[at])));
  await printTable(columns, shown);
  print(
    count(rows.length, 'row') +
      (rows.length > MAX_ROWS_SHOWN ? `, of which ${MAX_ROWS_SHOWN} are shown. --json prints them all.` : ''),
  );
}

export async function query(sql: string, options: CommonOptions): Promise<ExitCode> {
  await withConnection(options, 'read', (connection) => printQuery(connection, sql, options.json));
  return Exit.done;
}
