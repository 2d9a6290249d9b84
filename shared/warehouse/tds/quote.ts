export function quoteName(name: string): string {
  return `[${name.replaceAll(']', ']]')}]`;
}

export function quoteTable(schema: string, name: string): string {
  return `${quoteName(schema)}.${quoteName(name)}`;
}

/**
 * In a T-SQL literal, a backslash and the line end after it both vanish, so the literal is split between them. Without
 * its N, a literal keeps only what the database's code page has.
 */
export function quoteText(value: string, prefix: 'N' | '' = 'N'): string {
  return `${prefix}'${value.replaceAll("'", "''").replace(/\\(?=[\r\n])/g, `\\' + ${prefix}'`)}'`;
}
