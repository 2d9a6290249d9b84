import type { DuckDBConnection } from '@duckdb/node-api';
import { LakedropError } from '../errors';
import type { Pipeline } from '../pipeline/pipeline';

/** Each piece of SQL in a pipeline, with the key that it stands under. */
function piecesOf({ where, deleteWhen, checks, columns = [] }: Pipeline): [key: string, sql: string][] {
  return [
    ...columns.flatMap(({ name, expr }): [string, string][] => (expr ? [[`The expr of column "${name}"`, expr]] : [])),
    ...(where ? [['where', where] as [string, string]] : []),
    ...(deleteWhen ? [['deleteWhen', deleteWhen] as [string, string]] : []),
    ...checks.map(({ name, expr }): [string, string] => [`The check "${name}"`, expr]),
  ];
}

export const hasUserSql = ({ where, deleteWhen, checks, columns }: Pipeline): boolean =>
  !!where || !!deleteWhen || checks.length > 0 || !!columns?.some(({ expr }) => expr);

/** A window function sees other rows. It must then see all the good rows of its file, and no other file's. */
export const hasWindow = (pipeline: Pipeline): boolean =>
  piecesOf(pipeline).some(([, sql]) => /\bover\b/i.test(sql.replace(/'[^']*'|"[^"]*"|`[^`]*`/g, '')));

/** On lines of its own, so that a comment at its end stays a comment. */
export const userSql = (sql: string): string => `(\n${sql}\n)`;

export function badSql(message: string, cause?: unknown): LakedropError {
  return new LakedropError('bad_sql', `${message} Fix the pipeline's expr, where, deleteWhen or checks, then rerun.`, {
    cause,
  });
}

interface Parsed {
  error: boolean;
  error_message?: string;
  statements?: unknown[];
}

/** Refuses what is not one expression over a row. The session's confinement stands behind this. */
export async function checkUserSql(connection: DuckDBConnection, pipeline: Pipeline): Promise<void> {
  for (const [key, sql] of piecesOf(pipeline)) {
    // Text that closes a bracket it never opened cannot parse both ways.
    for (const query of [`SELECT (\n${sql}\n)`, `SELECT CASE WHEN\n${sql}\nTHEN 1 END`]) {
      const result = await connection.runAndReadAll('SELECT json_serialize_sql($1::VARCHAR)', [query]);
      const tree = String(result.getRowsJS()[0]?.[0]);
      const { error, error_message: why, statements } = JSON.parse(tree) as Parsed;
      if (error || statements?.length !== 1) throw badSql(`${key} is not one SQL expression: ${why ?? sql}.`);
      if (/"type":"(TABLE_FUNCTION|BASE_TABLE|SHOW_REF)"/.test(tree)) {
        throw badSql(`${key} reads a table or a file, but may use only the row's columns.`);
      }
    }
  }
}
