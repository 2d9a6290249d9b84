import type { Fit, Mapping, TablePlan } from './columns';
import { type Dialect, STAGED } from './dialect';
import { Refusal } from './refusal';
import type { RunSql } from './session';
import { isAmong, stagedColumn } from './tables';
import type { Load, StagedRows } from './warehouse';

/** Something that no staged row may be. */
export interface ValueCheck {
  /** 1 for a row at fault, else 0. */
  sql: string;
  error(): Refusal;
}

/** A condition: the staged row deletes its key. */
export const IS_DELETE = `CAST(${STAGED}.deleted AS int) = 1`;

function checksOf(
  dialect: Dialect,
  label: string,
  { type, value, column, narrower }: Mapping,
  exempt: string,
): ValueCheck[] {
  const place = `Column "${column.name}" of ${label}`;
  const fits: ValueCheck = {
    sql: narrower
      ? `CASE ${exempt}WHEN ${value} IS NULL THEN 0 WHEN ${dialect.survives(value, type, column)} THEN 0 ELSE 1 END`
      : '',
    error: () =>
      new Refusal(
        'value_does_not_fit',
        `${place} is ${column.sqlType}, which would cut, round or change a value of the file. Widen the column, ` +
          `or narrow its type in the pipeline so that such rows are rejected, then rerun.`,
      ),
  };
  const given: ValueCheck = {
    sql: `CASE ${exempt}WHEN ${value} IS NULL THEN 1 ELSE 0 END`,
    error: () =>
      new Refusal(
        'null_not_allowed',
        `${place} is NOT NULL, and the file has a row with no value for it. Allow nulls, or set ` +
          `"required: true" in the pipeline so that such rows are rejected, then rerun.`,
      ),
  };
  return [...(narrower ? [fits] : []), ...(column.nullable ? [] : [given])];
}

/** Warehouses round and cut on insert without a word, or fail without naming the column, so values are tried first. */
export function valueChecks(dialect: Dialect, load: Load, rows: StagedRows, fits: Map<TablePlan, Fit>): ValueCheck[] {
  const needed = rows.columns
    .filter(({ name }) => isAmong(name, [...load.key, load.orderBy]))
    .map(({ name }) => stagedColumn(rows, name).value);
  // A delete needs only its key and order.
  const exempt = ({ value }: Mapping): string =>
    rows.deletes && !needed.includes(value) ? `WHEN ${IS_DELETE} THEN 0 ` : '';
  return [...fits].flatMap(([{ table }, { mappings }]) =>
    mappings.flatMap((mapping) => checksOf(dialect, table.label, mapping, exempt(mapping))),
  );
}

/** Counts and checks staged rows. One statement answers for all the deliveries in a folder. */
export class RowChecker {
  private readonly answers = new Map<string, Map<unknown, unknown[]>>();

  constructor(private readonly dialect: Dialect) {}

  /** `source` is absent for a folder with no files. */
  async check(
    run: RunSql,
    runId: string,
    rows: StagedRows,
    source: string | undefined,
    checks: ValueCheck[],
  ): Promise<void> {
    const [count = 0, ...verdicts] = (source && (await this.ask(run, source, checks)).get(runId)) || [];
    if (Number(count) !== rows.count) {
      throw new Refusal(
        'row_count_mismatch',
        `The engine wrote ${rows.count} rows, but staging (${rows.folder}) holds ${Number(count)}. Nothing was loaded. Rerun the file.`,
      );
    }
    const failed = checks.find((_check, index) => Number(verdicts[index]) > 0);
    if (failed) throw failed.error();
  }

  private async ask(run: RunSql, source: string, checks: ValueCheck[]): Promise<Map<unknown, unknown[]>> {
    const verdicts = checks.map((check, index) => `, MAX(${check.sql}) AS v${index}`).join('');
    const sql = `SELECT run_id, ${this.dialect.countRows} AS staged${verdicts} FROM ${source} AS ${STAGED} GROUP BY run_id`;
    const answer = this.answers.get(sql) ?? new Map((await run(sql)).map(([runId, ...values]) => [runId, values]));
    this.answers.set(sql, answer);
    return answer;
  }
}
