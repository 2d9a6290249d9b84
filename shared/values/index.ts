// The value rules: what text a column's type takes, as SQL that means the same on DuckDB and on Spark.

export { type CompiledValue, UNDECIDED, compileValue } from './compile';
export { type Branch, DUCKDB, SPACE, SPARK, type SqlDialect, cases, escapeRegex, letAll, whole } from './dialect';
export { localeOfMonths, statedDecimalMark } from './locale';
export { type DecimalMark, marksThatFit, splitAffixes } from './number-spelling';
export {
  type Explanation,
  type Fix,
  NULL_PROBLEM,
  explainProblem,
  isNullWord,
  misfitProblem,
  numberFormatOf,
  quoted,
} from './problems';
export { type ValueInput, Vote, isMoment, isNumber, isText } from './rule';
export {
  type ColumnSpelling,
  type Spelling,
  type Tally,
  type VoteCount,
  checkDateOrder,
  checkDecimalMark,
  guessSpelling,
  settledSide,
} from './spelling';
