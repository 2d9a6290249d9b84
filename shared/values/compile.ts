import { dateRule } from './dates';
import { type Branch, SPACE, type SqlDialect, cases, escapeRegex, whole } from './dialect';
import { numberRule } from './numbers';
import { NULL_PROBLEM, misfitProblem, problem } from './problems';
import { PADDED, type RuleContext, type TypeRule, type ValueInput, isMoment, isNumber, isText, outcome } from './rule';

/** The SQL for one column. None of it can throw. */
export interface CompiledValue {
  /** Select items by layer: each layer is `SELECT *, items` from the one before. */
  steps: string[][];
  /** This and the rest are cheap expressions over the last layer. The value counts only where there is no problem. */
  value: string;
  /** Why the row is rejected, for `explainProblem`. NULL if it is not. */
  problem: string;
  /** A `Vote`, or NULL. Absent where no value can have one. */
  vote?: string;
  votesOn?: 'decimal' | 'order';
}

/** The problem of a value that `quickOnly` leaves open. */
export const UNDECIDED = 'undecided';

const TRUE_WORDS = ['true', 't', 'yes', 'y', '1', '1.0'];
const FALSE_WORDS = ['false', 'f', 'no', 'n', '0', '0.0'];
/** How a spreadsheet shows a whole number of twelve digits or more. */
const ROUNDED_ID = whole(String.raw`[1-9][.,]\d{1,5}E\+(?:1[1-9]|[2-9]\d)`);

function isOneOf(dialect: SqlDialect, text: string, words: string[]): string {
  return words.length > 0 ? `${text} IN (${words.map((word) => dialect.literal(word)).join(', ')})` : 'false';
}

/** Exports write `="02134"` so that a spreadsheet keeps the zeros. `="a"&"b"` is a formula, and stays as it is. */
function unguarded({ dialect, csv }: RuleContext, text: string): string {
  if (!csv) return text;
  const inner = `substr(${text}, 3, length(${text}) - 3)`;
  const isGuard = `length(${text}) > 2 AND ${text} LIKE '%"' AND instr(replace(${inner}, '""', ''), '"') = 0`;
  const content = cases([[isGuard, `nullif(replace(${inner}, '""', '"'), '')`]], text);
  return cases([[`${text} LIKE ${dialect.literal('="%')}`, content]], text);
}

/** Longer texts go first, so that `US$` is not left as `US` by `$`. */
function stripTexts({ column }: RuleContext): string[] {
  return (column.strip ?? []).filter(Boolean).sort((a, b) => b.length - a.length);
}

function stripped(context: RuleContext, text: string): string {
  return stripTexts(context).reduce((rest, one) => `replace(${rest}, ${context.dialect.literal(one)}, '')`, text);
}

/** In `(5,00 €)` and `-$ 5`, the space goes with the sign. */
function strippedNumber(context: RuleContext, text: string): string {
  const texts = stripTexts(context).map(escapeRegex).join('|');
  const beside = `^([-+(−]?)(?:${texts})${SPACE}+|${SPACE}+(?:${texts})([-)]?)\\z`;
  return stripped(context, context.dialect.replace(text, beside, '$1$2'));
}

function compileText(context: RuleContext): Omit<CompiledValue, 'steps'> {
  const { dialect, column, read, text, key } = context;
  const nulls = read.nulls ?? [];
  const kept = (value: string): string => cases([[isOneOf(dialect, value, nulls), 'NULL']], value);
  let value = context.csv ? context.step(unguarded(context, text)) : text;
  if (nulls.length > 0) value = context.step(kept(value));
  if (stripTexts(context).length > 0) value = context.step(stripped(context, value));
  const length = column.type.kind === 'string' ? column.type.length : undefined;
  // There are never fewer bytes than UTF-16 units, and they are much cheaper to count.
  const tooLong = `${dialect.bytes(value)} > ${length} AND ${dialect.utf16Length(value)} > ${length}`;
  const rounded = `contains(${value}, 'E+') AND ${dialect.matches(value, ROUNDED_ID)}`;
  return {
    value,
    problem: cases(
      [
        [context.required && `${value} IS NULL`, dialect.literal(NULL_PROBLEM)],
        [length !== undefined && tooLong, dialect.literal(misfitProblem(column.type))],
        [key && context.csv && rounded, dialect.literal(problem('roundedKey'))],
      ],
      `CAST(NULL AS ${dialect.type({ kind: 'text' })})`,
    ),
  };
}

function booleanRule({ dialect, column }: RuleContext): TypeRule {
  const read = (text: string): string =>
    cases([
      [isOneOf(dialect, `lower(${text})`, TRUE_WORDS), 'true'],
      [isOneOf(dialect, `lower(${text})`, FALSE_WORDS), 'false'],
    ]);
  return {
    quick: (text) => ({ value: read(text) }),
    full: (text) =>
      outcome(dialect, column.type, {
        value: read(text),
        problem: cases([[`${read(text)} IS NULL`, dialect.literal(problem('boolean'))]]),
      }),
  };
}

/** The text for `full`: unguarded, trimmed and stripped, or NULL if it is empty or a null word at any of those stages. */
function cleaned(context: RuleContext): string {
  const { dialect, column, read, text } = context;
  const nulls = (read.nulls ?? []).filter(Boolean);
  const unlessNull = (value: string): string =>
    nulls.length > 0
      ? dialect.let(value, (word) => cases([[isOneOf(dialect, word, ['', ...nulls]), 'NULL']], word))
      : `nullif(${value}, '')`;
  const trimmed = (value: string): string => unlessNull(dialect.trim(value));
  const plain = trimmed(cases([[isOneOf(dialect, text, nulls), 'NULL']], unguarded(context, text)));
  if (stripTexts(context).length === 0) return plain;
  return trimmed((isNumber(column.type) ? strippedNumber : stripped)(context, plain));
}

/** The text for `quick`, which matches no pattern if it needs more cleaning than this. */
function quicklyCleaned(context: RuleContext, padded: boolean): string {
  const { dialect, read, text } = context;
  const nulls = (read.nulls ?? []).filter(Boolean);
  const kept = (value: string): string =>
    nulls.length > 0 ? context.step(cases([[isOneOf(dialect, value, nulls), 'NULL']], value)) : value;
  if (stripTexts(context).length === 0 && !padded) return kept(text);
  const isNull = nulls.length > 0 && `${isOneOf(dialect, text, nulls)} OR ${isOneOf(dialect, `trim(${text})`, nulls)}`;
  const bare = context.step(cases([[isNull, 'NULL']], `trim(${stripped(context, text)})`));
  return kept(bare);
}

function compileTyped(given: RuleContext): Omit<CompiledValue, 'steps'> {
  const padded = given.shape?.startsWith(PADDED) ?? false;
  const context = padded ? { ...given, shape: given.shape?.slice(PADDED.length) } : given;
  const { dialect, column, text } = context;
  const { type } = column;
  const rule = (isNumber(type) ? numberRule : isMoment(type) ? dateRule : booleanRule)(context);
  const quick = rule.quick(quicklyCleaned(context, padded));
  const quickValue = quick && context.step(quick.value);
  const votes = rule.votesOn && context.stored !== 'true' ? rule.votesOn : undefined;
  const quickVote: Branch = [quick?.vote && `${quickValue} IS NOT NULL`, quick?.vote ?? ''];
  // Null words are common, so they must not need the full rule.
  const nullWords = [...new Set(['', ...(context.read.nulls ?? [])])];
  const isLeft = `${quickValue ? `${quickValue} IS NULL AND ` : ''}NOT ${isOneOf(dialect, padded ? `trim(${text})` : text, nullWords)}`;
  const missing = (value: string): Branch => [context.required && `${value} IS NULL`, dialect.literal(NULL_PROBLEM)];
  if (quickValue && context.quickOnly) {
    return {
      value: quickValue,
      problem: cases([[isLeft, dialect.literal(UNDECIDED)], missing(quickValue)]),
      ...(votes && { vote: quick?.vote && cases([quickVote], 'CAST(NULL AS INT)'), votesOn: votes }),
    };
  }
  const full = dialect.let(cleaned(context), (clean) => cases([[`${clean} IS NOT NULL`, rule.full(clean)]]));
  const slow = context.step(cases([[isLeft, full]]));
  const value = quickValue ? `coalesce(${quickValue}, ${slow}.value)` : `${slow}.value`;
  return {
    value,
    problem: context.required ? `coalesce(${slow}.problem, ${cases([missing(value)])})` : `${slow}.problem`,
    ...(votes && { vote: cases([quickVote], `${slow}.vote`), votesOn: votes }),
  };
}

/** The value rules for one column. They are written once, here, so the engines cannot disagree on them. */
export function compileValue(dialect: SqlDialect, input: ValueInput): CompiledValue {
  const steps: string[][] = [];
  const context: RuleContext = {
    ...input,
    dialect,
    side: input.side ?? 'false',
    stored: input.stored ?? 'false',
    step: (sql) => {
      if (/^\w+$/.test(sql) && sql.startsWith(`${input.id}_`)) return sql;
      const name = `${input.id}_${steps.length}`;
      steps.push([`${sql} AS ${name}`]);
      return name;
    },
  };
  return { ...(isText(input.column.type) ? compileText(context) : compileTyped(context)), steps };
}
