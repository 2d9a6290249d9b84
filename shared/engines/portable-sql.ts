import type { Pipeline } from '../pipeline/pipeline';
import { SPARK } from '../values';

/*
 * The SQL of a pipeline with a job of its own is DuckDB's. Most of it is comparisons, which mean the same on Spark.
 * Left out is whatever may not: division, casts, dates' arithmetic, `||` with a null, and nearly all functions.
 */

const TOKEN = /\s+|'(?:[^']|'')*'|"(?:[^"]|"")*"|[A-Za-z_]\w*(?:\s*\()?|\d+(?:\.\d+)?(?![\w.])|<>|!=|<=|>=|--|[^]/g;
const SIGNS = new Set(['(', ')', ',', '=', '<>', '!=', '<', '<=', '>', '>=', '+', '-', '*']);
const FUNCTIONS = ['abs', 'coalesce', 'nullif', 'lower', 'length'];
const KEYWORDS = 'and or not in is null true false between like case when then else end date'.split(' ');

function translate(sql: string, columns: Pipeline['columns']): string | undefined {
  const tokens = sql.match(TOKEN) ?? [];
  const hasTimes = columns?.some(({ type }) => type.kind === 'date' || type.kind === 'timestamp') ?? true;
  const translated = tokens.map((token, at) => {
    const word = token.replace(/\s*\($/, '').toLowerCase();
    // A backslash in a LIKE pattern escapes only on Spark.
    if (token.startsWith("'"))
      return token.length < 2 || token.includes('\\')
        ? undefined
        : SPARK.literal(token.slice(1, -1).replaceAll("''", "'"));
    if (token.startsWith('"'))
      return token.length < 2 || token.includes('${')
        ? undefined
        : SPARK.name(token.slice(1, -1).replaceAll('""', '"'));
    if (KEYWORDS.includes(word)) return word === 'date' && token.endsWith('(') ? undefined : token;
    if (/^[a-z_]/.test(word)) {
      if (token.endsWith('(')) return FUNCTIONS.includes(word) ? token : undefined;
      // Two names in a row are some syntax that is not known here, such as ILIKE or INTERVAL.
      const next = tokens.slice(at + 1).find((one) => one.trim()) ?? ')';
      const isOperand = /^[\w'"]/.test(next) && !KEYWORDS.includes(next.replace(/\s*\($/, '').toLowerCase());
      const isKnown = columns?.some(({ name }) => name.toLowerCase() === word) ?? !word.startsWith('current_');
      return isOperand || !isKnown ? undefined : SPARK.name(token);
    }
    // One date less another is a number on DuckDB and an interval on Spark.
    if (token === '-' && hasTimes && !/^\d/.test(tokens.slice(at + 1).find((one) => one.trim()) ?? ''))
      return undefined;
    return /^[\s\d]/.test(token) || SIGNS.has(token) ? token : undefined;
  });
  return translated.includes(undefined) ? undefined : translated.join('');
}

/** The pipeline with its DuckDB SQL as Spark's, or undefined if any of it might then mean something else. */
export function forSpark(pipeline: Pipeline): Pipeline | undefined {
  let portable = true;
  const own = <Sql extends string | undefined>(sql: Sql): Sql => {
    const translated = sql === undefined ? sql : translate(sql, pipeline.columns);
    portable &&= sql === undefined || translated !== undefined;
    return translated as Sql;
  };
  const translated = {
    ...pipeline,
    where: own(pipeline.where),
    deleteWhen: own(pipeline.deleteWhen),
    checks: pipeline.checks.map((check) => ({ ...check, expr: own(check.expr) })),
    columns: pipeline.columns?.map((column) => ({ ...column, expr: own(column.expr) })),
  };
  return portable ? translated : undefined;
}
