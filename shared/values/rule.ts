import type { Column, ColumnType, ReadOptions } from '../pipeline/pipeline';
import { type SqlDialect, cases } from './dialect';

/** One column's values, as an engine has them. */
export interface ValueInput {
  column: Column;
  read: ReadOptions;
  /** SQL for the text, cheap to repeat. NULL where there is none, as in a CSV file's empty cell. */
  text: string;
  /** A prefix for helper columns that no other column uses. */
  id: string;
  /** SQL boolean: a decimal comma for numbers, the month first for dates. Unused where the pipeline says which. */
  side?: string;
  /** From `guessSpelling`. It changes only the speed. */
  shape?: string;
  /** The text is a CSV cell, so `="02134"` is `02134`. */
  csv?: boolean;
  /** SQL boolean: the file stores the value as a number or date, so it has no spelling. */
  stored?: string;
  /** SQL: the 15 digits that a spreadsheet shows of a stored number, if they differ. */
  shown?: string;
  required?: boolean;
  /** The column is part of the key. */
  key?: boolean;
  /**
   * Leaves out the full rule, whose SQL takes long to plan. A value that needs it gets the problem `UNDECIDED`, and
   * its rows must then be read again without this.
   */
  quickOnly?: boolean;
}

/** What a type's rule works with. */
export interface RuleContext extends ValueInput {
  dialect: SqlDialect;
  side: string;
  stored: string;
  /** Adds a helper column in a new layer, and gives its name. */
  step(sql: string): string;
}

/**
 * How a type is read. `quick` takes the commonest spelling at the speed of a cast. `full` takes every spelling and is
 * the definition: where `quick` gives a value, `full` must give the same value and vote.
 */
export interface TypeRule {
  /** `value` is NULL for whatever it leaves to `full`. `vote` is used only where it is not. */
  quick(text: string): { value: string; vote?: string } | undefined;
  /** Takes trimmed text that is not null, and gives an `outcome`. */
  full(text: string): string;
  votesOn?: 'decimal' | 'order';
}

/** What a value says about its file's decimal mark, or its column's date order. */
export const Vote = {
  /** It fits only a decimal point, or only the day first. */
  first: 1,
  /** It fits only a decimal comma, or only the month first. */
  second: 2,
  /** It fits both, with different results. */
  doubtful: 3,
  /** The same for a number with a comma, which has no default reading. */
  doubtfulComma: 4,
} as const;

/** The struct that `full` gives. */
export function outcome(
  dialect: SqlDialect,
  type: ColumnType,
  { value = 'NULL', problem = 'NULL', vote = 'NULL' }: { value?: string; problem?: string; vote?: string },
): string {
  return dialect.struct({
    value: `CAST(${value} AS ${dialect.type(type)})`,
    problem: `CAST(${problem} AS ${dialect.type({ kind: 'text' })})`,
    vote: `CAST(${vote} AS INT)`,
  });
}

/** Starts the shape of a column whose values have spaces around them. */
export const PADDED = '_';

/**
 * On DuckDB, a text is cheaper to cast and print again than to match with a regex, and one that comes back the same is
 * in the plainest spelling. `worthTrying` keeps others from the cast, which is slow where it fails.
 */
export function ifPrintedBack(context: RuleContext, text: string, worthTrying: string, otherwise: string): string {
  const { dialect, column } = context;
  if (dialect.engine !== 'duckdb') return otherwise;
  const value = context.step(cases([[worthTrying, `TRY_CAST(${text} AS ${dialect.type(column.type)})`]]));
  return cases([[`CAST(${value} AS VARCHAR) = ${text}`, value]], otherwise);
}

export function isText(type: ColumnType): boolean {
  return type.kind === 'string' || type.kind === 'text';
}

export function isNumber(type: ColumnType): boolean {
  return ['int', 'bigint', 'decimal', 'double'].includes(type.kind);
}

export function isMoment(type: ColumnType): boolean {
  return type.kind === 'date' || type.kind === 'timestamp';
}
