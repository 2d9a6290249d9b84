import { RECORD, type FieldSql, type Sql, type Switch, switchColumn } from '../formats/format';
import { foldName } from '../pipeline/names';
import type { Column, Pipeline } from '../pipeline/pipeline';
import {
  NULL_PROBLEM,
  type SqlDialect,
  UNDECIDED,
  Vote,
  cases,
  compileValue,
  isMoment,
  isNumber,
  misfitProblem,
} from '../values';
import { isEssential } from './columns';
import { outOfRange } from './fit';
import type { Scan } from './stages';
import { DECIMAL_SWITCH, orderSwitch } from './switches';
import { type Counting, countWhere, counting, firstExample } from './tally';
import { hasUserSql } from './user-sql';
import { Verdict, pathColumn } from './verdict';

/** True for a record that the format could take apart. */
export const READABLE = '__ld_readable';
/** In these first rows any value may be a message's example. Later, only one that goes against the guess. */
const EXAMPLE_ROWS = 2000;

/** A reason to reject a row. */
export interface Test {
  verdict: number | Sql;
  when: Sql;
  problem?: Sql;
  value?: Sql;
  /** It holds also for a row that only deletes its key. */
  always?: boolean;
}

/** What an engine in this process knows as it goes, which makes the SQL smaller and quicker to plan. */
export interface Shortcuts {
  /** A switch's value, where all files agree. */
  constant(name: string): boolean | undefined;
  /** The columns that need the full value rules. The others count the values that would, as `undecided`. */
  full: Set<number>;
}

/** One column, from its field to its value. */
export interface ColumnSql {
  steps: Sql[][];
  /** Select items after the steps, besides the value. */
  items: Sql[];
  value: Sql;
  /** The value's column. */
  name: string;
  tests: Test[];
  counted: Counting[];
}

export const voteCounter = (position: number, vote: number): string => `vote${position}_${vote}`;
export const presentCounter = (position: number): string => `present${position}`;
export const undecidedCounter = (position: number): string => `undecided${position}`;

/** A file's own field wins over the path's. */
function fieldFor(sql: SqlDialect, scan: Scan, at: number): FieldSql {
  const own = scan.records.fields[scan.fields[at] ?? -1];
  const otherwise = scan.fromPath[at] ? pathColumn(at) : `CAST(NULL AS ${sql.type({ kind: 'text' })})`;
  if (!own) return { text: otherwise };
  if (!scan.fromPath[at] || !own.present) return own;
  return { ...own, text: cases([[own.present, own.text]], otherwise), typed: undefined, present: undefined };
}

function voteCounting(at: number, vote: string, text: Sql, side: Sql, onDecimal: boolean): Counting {
  const votes = [Vote.first, Vote.second, Vote.doubtful, ...(onDecimal ? [Vote.doubtfulComma] : [])];
  const against = cases([[side, String(Vote.first)]], String(Vote.second));
  const example = `__ld_example${at}`;
  const wanted = `${RECORD.row} < ${EXAMPLE_ROWS} OR ${vote} = ${against} OR ${vote} = ${Vote.doubtfulComma}`;
  return {
    items: [vote, `${cases([[wanted, text]])} AS ${example}`],
    adds: { when: `${vote} IS NOT NULL`, names: votes.map((one) => voteCounter(at, one)) },
    aggregates: (row) =>
      votes.flatMap((one) => [
        countWhere(voteCounter(at, one), `${vote} = ${one}`),
        firstExample(voteCounter(at, one), `${example} IS NOT NULL AND ${vote} = ${one}`, example, row),
      ]),
  };
}

export function compileColumn(
  sql: SqlDialect,
  pipeline: Pipeline,
  scan: Scan,
  column: Column,
  at: number,
  shortcuts?: Shortcuts,
): ColumnSql {
  const field = fieldFor(sql, scan, at);
  const { read } = pipeline;
  const always = isEssential(pipeline, column);
  const required = (column.required || always) && !column.expr;
  const [text, problem, vote] = [`__ld_t${at}`, `__ld_p${at}`, `__ld_vote${at}`];
  // Names from a file enter SQL only where user SQL may need them. Spark would substitute a ${variable} in one.
  const name = hasUserSql(pipeline) && !column.name.includes('${') ? sql.name(column.name) : `__ld_c${at}`;
  const counted: Counting[] = [];
  if (field.present && !column.optional)
    counted.push(counting(presentCounter(at), { when: `${READABLE} AND ${field.present}`, once: true }));

  const tests: Test[] = [];
  const isNullWord = read.nulls?.length
    ? `${field.text} IN (${read.nulls.map((word) => sql.literal(word)).join(', ')})`
    : 'false';
  if (field.fault)
    tests.push({ verdict: Verdict.badCell + at, when: `${field.fault} IS NOT NULL`, problem: field.fault, always });
  if (field.error)
    tests.push({
      verdict: Verdict.errorCell + at,
      when: `${field.error} AND NOT ${isNullWord}`,
      value: field.text,
      always,
    });
  const badValue = { verdict: Verdict.badValue + at, when: `${problem} IS NOT NULL`, problem, always };

  if (field.typed) {
    const value = `CAST(${cases([[field.error, 'NULL']], field.typed)} AS ${sql.type(column.type)})`;
    const found = cases(
      [
        [required && `${value} IS NULL`, sql.literal(NULL_PROBLEM)],
        [outOfRange(sql, value, column.type), sql.literal(misfitProblem(column.type))],
      ],
      `CAST(NULL AS ${sql.type({ kind: 'text' })})`,
    );
    return {
      steps: [],
      items: [`${found} AS ${problem}`],
      value,
      tests: [...tests, { ...badValue, value: field.text }],
      name,
      counted,
    };
  }

  const switchName = isMoment(column.type) ? orderSwitch(at) : DECIMAL_SWITCH;
  const side = String(shortcuts?.constant(switchName) ?? switchColumn(switchName));
  const quickOnly = shortcuts && !shortcuts.full.has(at);
  const { stored, shown } = field;
  const key = pipeline.key.some((one) => foldName(one) === foldName(column.name));
  const shape = scan.shapes[at] ?? undefined;
  const rule = compileValue(sql, {
    column,
    read,
    text,
    id: `__ld_c${at}`,
    side,
    shape,
    csv: scan.isCsv,
    stored,
    shown,
    required,
    key,
    quickOnly,
  });
  // A null word is still null, but no other rule may see what an error cell says.
  const steps = [
    [`${field.error ? cases([[field.error, 'NULL']], field.text) : field.text} AS ${text}`],
    ...rule.steps,
  ];
  const items = [`${rule.problem} AS ${problem}`];
  if (quickOnly && rule.problem.includes(UNDECIDED)) {
    counted.push(counting(undecidedCounter(at), { when: `${READABLE} AND ${problem} = ${sql.literal(UNDECIDED)}` }));
  }
  if (rule.vote) {
    items.push(`${cases([[READABLE, rule.vote]])} AS ${vote}`);
    counted.push(voteCounting(at, vote, text, side, rule.votesOn === 'decimal'));
  }
  return { steps, items, value: rule.value, tests: [...tests, { ...badValue, value: text }], name, counted };
}

/** All numeric columns vote on one decimal mark, and each date column on its own order. */
export function spellingSwitches(columns: Column[]): Switch[] {
  const switchOf = (name: string, voters: number[]): Switch => ({
    name,
    shared: true,
    on: voters.map((at) => voteCounter(at, Vote.second)),
    off: voters.map((at) => voteCounter(at, Vote.first)),
  });
  return [
    switchOf(
      DECIMAL_SWITCH,
      columns.flatMap(({ type }, at) => (isNumber(type) ? at : [])),
    ),
    ...columns.flatMap(({ type }, at) => (isMoment(type) ? switchOf(orderSwitch(at), [at]) : [])),
  ];
}
