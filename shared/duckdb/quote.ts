export function quoteText(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // A NUL would end the statement.
  return text.includes('\0') ? `(${quoted.replaceAll('\0', "' || chr(0) || '")})` : quoted;
}

export const quoteName = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** DuckDB takes every path that it reads for a glob. */
export function escapeGlob(path: string): string {
  return path.replace(/[[*?]/g, '[$&]');
}

export function pathList(paths: string[]): string {
  return `[${paths.map((path) => quoteText(escapeGlob(path))).join(', ')}]`;
}

/** These files and no others, with no columns made of their folders' names. */
export function readParquetSql(paths: string[], options = ''): string {
  return `read_parquet(${pathList(paths)}, hive_partitioning = false${options && `, ${options}`})`;
}
