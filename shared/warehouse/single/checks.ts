import { LakedropError } from '../../errors';
import type { Mapping } from './columns';
import { type Dialect, STAGED, type Target } from './dialect';
import type { StagedRows } from './warehouse';

/** Something that no staged row may be. */
export interface ValueCheck {
  /** 1 for a row at fault, else 0. */
  sql: string;
  error(): LakedropError;
}

/** Warehouses round and cut on insert without a word, or fail without naming the column, so values are tried first. */
export function valueChecks(dialect: Dialect, target: Target, mappings: Mapping[]): ValueCheck[] {
  const checks: ValueCheck[] = [];
  for (const { staged, value, column, narrower } of mappings) {
    const place = `Column "${column.name}" of ${target.label}`;
    if (narrower) {
      checks.push({
        sql: `CASE WHEN ${value} IS NULL THEN 0 WHEN ${dialect.survives(value, staged.type, column)} THEN 0 ELSE 1 END`,
        error: () =>
          new LakedropError(
            'value_does_not_fit',
            `${place} is ${column.sqlType}, which would cut, round or change a value of the file. Widen the column, ` +
              `or narrow its type in the pipeline so that such rows are rejected, then rerun.`,
          ),
      });
    }
    if (!column.nullable) {
      checks.push({
        sql: `CASE WHEN ${value} IS NULL THEN 1 ELSE 0 END`,
        error: () =>
          new LakedropError(
            'null_not_allowed',
            `${place} is NOT NULL, and the file has a row with no value for it. Allow nulls, or set ` +
              `"required: true" in the pipeline so that such rows are rejected, then rerun.`,
          ),
      });
    }
  }
  return checks;
}

/** One row: the count of staged rows, then each check's verdict. */
export function checkSql(dialect: Dialect, source: string, checks: ValueCheck[]): string {
  const verdicts = checks.map((check, index) => `, MAX(${check.sql}) AS v${index}`).join('');
  return `SELECT ${dialect.countRows} AS staged${verdicts} FROM ${source} AS ${STAGED}`;
}

export function checkCount(rows: StagedRows, found: number): void {
  if (found === rows.count) return;
  throw new LakedropError(
    'row_count_mismatch',
    `The engine wrote ${rows.count} rows, but staging (${rows.folder}) holds ${found}. Nothing was loaded. Rerun the file.`,
  );
}
