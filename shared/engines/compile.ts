import { type Counter, RECORD, type Sql, type Switch, type Tally } from '../formats/format';
import type { Column, Pipeline } from '../pipeline/pipeline';
import { type Branch, NULL_PROBLEM, type SqlDialect, cases, misfitProblem } from '../values';
import { isEssential, isStaged } from './columns';
import { READABLE, type Shortcuts, type Test, compileColumn, spellingSwitches } from './compile-columns';
import { changedByCast, outOfRange } from './fit';
import { MAX_SOURCE_LENGTH } from './rejects';
import type { Scan, Stage } from './stages';
import { hasUserSql, userSql } from './user-sql';
import { CHECKED, Verdict, storedColumn, valueColumn } from './verdict';

/*
 * The one compiler. For a scan, it writes the query that gives every record a verdict, and the query that counts
 * them. compile-rows.ts writes what is then done with the checked rows. Both engines run the same SQL, in their dialects.
 */

const MAX_EXAMPLE_LENGTH = 300;
const [SKIP, FAULT, UNFIT] = ['__ld_skip', '__ld_fault', '__ld_unfit'];

export interface ScanSql {
  /** Takes a relation with the columns of `RECORD`, `CHECKED.run`, the switches and the path's values. */
  checked(records: string): Sql;
  /** A row for each file, for `addToTally`. */
  tally(checked: string): Sql;
}

export const warningCounter = (position: number): string => `warned${position}`;
export const switchesOf = (stage: Stage, scan: Scan): Switch[] => [
  ...(scan.records.switches ?? []),
  ...spellingSwitches(stage.columns),
];

const verdicts = (tests: Test[]): Branch[] => tests.map(({ when, verdict }) => [when, String(verdict)]);

/** Computes the `expr` columns in order, each from the values so far. Returns the tests of their results. */
function computeColumns(
  sql: SqlDialect,
  pipeline: Pipeline,
  columns: Column[],
  names: string[],
  add: (items: Sql[], without?: string) => void,
): Test[] {
  return columns.flatMap((column, at): Test[] => {
    const { expr, type } = column;
    if (!expr) return [];
    const [name, raw] = [names[at] ?? '', `__ld_raw${at}`];
    // A user's expression may fail on a value that is rejected anyway.
    add([`${cases([[`NOT ${UNFIT}`, userSql(expr)]])} AS ${raw}`]);
    add([`TRY_CAST(${raw} AS ${sql.type(type)}) AS ${name}`], name);
    const always = isEssential(pipeline, column);
    const misfit = [changedByCast(sql, raw, name, type), outOfRange(sql, name, type) ?? []].flat().join(' OR ');
    const required = column.required || always;
    const problem = cases([
      [misfit, sql.literal(misfitProblem(type))],
      [required && `${name} IS NULL`, sql.literal(NULL_PROBLEM)],
    ]);
    const value = `CAST(${raw} AS ${sql.type({ kind: 'text' })})`;
    add([`${problem} AS __ld_q${at}`]);
    return [
      { verdict: Verdict.badResult + at, when: `__ld_q${at} IS NOT NULL`, problem: `__ld_q${at}`, value, always },
    ];
  });
}

/** A check that fails the run comes first, so that no other hides it. As in SQL's CHECK, a null passes. */
function checkTests({ checks }: Pipeline): Test[] {
  return ['fail', 'reject'].flatMap((onFail) =>
    checks.flatMap((check, at) =>
      check.onFail === onFail ? { verdict: Verdict.failedCheck + at, when: `NOT ${userSql(check.expr)}` } : [],
    ),
  );
}

function counterItems(name: string, { when, example, sum }: Counter): Sql[] {
  return [
    ...(when || sum ? [`${when ?? sum} AS __ld_n_${name}`] : []),
    ...(example ? [`substr(${example}, 1, ${MAX_EXAMPLE_LENGTH}) AS __ld_e_${name}`] : []),
  ];
}

function counterAggregates(name: string, { when, example, sum }: Counter): Sql[] {
  const [number, text] = [`__ld_n_${name}`, `__ld_e_${name}`];
  const count = sum ? `sum(${number})` : when ? `count(CASE WHEN ${number} THEN 1 END)` : `count(${text})`;
  // The row leads, so that the least text is the first.
  return [
    `${count} AS n_${name}`,
    ...(example
      ? [`min(CASE WHEN ${text} IS NOT NULL THEN (1000000000000 + ${CHECKED.row}) || ${text} END) AS e_${name}`]
      : []),
  ];
}

/** Reads a row of a tally query, and adds it to what `tally` holds of the same file. */
export function addToTally(tally: Tally, counts: Record<string, unknown>): Tally {
  for (const [column, value] of Object.entries(counts)) {
    if (!column.startsWith('n_') || !Number(value)) continue;
    const name = column.slice(2);
    const counted = (tally[name] ??= { count: 0 });
    counted.count += Number(value);
    const example = counts[`e_${name}`];
    const row = typeof example === 'string' ? Number(example.slice(1, 13)) : Infinity;
    if (row < (counted.row ?? Infinity)) Object.assign(counted, { row, text: String(example).slice(13) });
  }
  return tally;
}

export function compileScan(
  sql: SqlDialect,
  pipeline: Pipeline,
  { columns, more, survey }: Stage,
  scan: Scan,
  shortcuts?: Shortcuts,
): ScanSql {
  const { records } = scan;
  const text = sql.type({ kind: 'text' });
  const noText = `CAST(NULL AS ${text})`;
  const layers: Sql[] = [];
  const add = (items: Sql[], without?: string): void => {
    const all = without ? `* ${sql.engine === 'duckdb' ? 'EXCLUDE' : 'EXCEPT'} (${without})` : '*';
    if (items.length > 0) layers.push([all, ...items].join(', '));
  };

  for (const step of records.steps) add(step);
  add([`coalesce(${records.skip ?? 'false'}, false) AS ${SKIP}`, `${records.fault ?? noText} AS ${FAULT}`]);
  add([`NOT (${SKIP} OR ${RECORD.garbled} OR ${FAULT} IS NOT NULL) AS ${READABLE}`]);
  const compiled = columns.map((column, at) => compileColumn(sql, pipeline, scan, column, at, shortcuts));
  for (let depth = 0; compiled.some(({ steps }) => depth < steps.length); depth++)
    add(compiled.flatMap(({ steps }) => steps[depth] ?? []));
  // Names from a file enter SQL only where user SQL may need them. Spark would substitute a ${variable} in one.
  const names = columns.map(({ name }, at) =>
    hasUserSql(pipeline) && !name.includes('${') ? sql.name(name) : `__ld_c${at}`,
  );
  add(compiled.flatMap(({ items, value }, at) => [...items, `${value} AS ${names[at]}`]));

  // A row that deletes its key needs only its key and order, so until that is known no other value makes it unfit.
  const { where, deleteWhen } = pipeline;
  const readTests = compiled.flatMap(({ tests }) => tests);
  if (hasUserSql(pipeline)) {
    const unfit = readTests.filter(({ always }) => always || !deleteWhen).map(({ when }): Branch => [when, 'true']);
    add([`${cases([[`NOT ${READABLE}`, 'true'], ...unfit], 'false')} AS ${UNFIT}`]);
  }
  const tests = [...readTests, ...computeColumns(sql, pipeline, columns, names, add)];
  if (deleteWhen) add([`coalesce(${cases([[`NOT ${UNFIT}`, userSql(deleteWhen)]])}, false) AS ${CHECKED.deleted}`]);
  const filter = (test: string): Branch[] => (where ? [[`${userSql(where)} ${test}`, String(Verdict.filtered)]] : []);
  const ofDelete = cases(
    [...verdicts(tests.filter(({ always }) => always)), ...filter('IS FALSE')],
    String(Verdict.accepted),
  );
  const verdict = cases(
    [
      [SKIP, String(Verdict.skipped)],
      [RECORD.garbled, String(Verdict.garbled)],
      [`${FAULT} IS NOT NULL`, String(Verdict.unreadable)],
      [deleteWhen && CHECKED.deleted, ofDelete],
      ...verdicts(tests),
      ...filter('IS NOT TRUE'),
      ...verdicts(checkTests(pipeline)),
    ],
    String(Verdict.accepted),
  );
  add([`${verdict} AS ${CHECKED.verdict}`]);

  const is = (test: string): Sql => `${CHECKED.verdict} ${test}`;
  const kept = deleteWhen ? `${is('= 0')} AND NOT ${CHECKED.deleted}` : is('= 0');
  const counters: Record<string, Counter> = { ...records.counters };
  for (const column of compiled) Object.assign(counters, column.counters);
  for (const [at, { expr, onFail }] of pipeline.checks.entries()) {
    if (onFail === 'warn') counters[warningCounter(at)] = { when: cases([[kept, `NOT ${userSql(expr)}`]]) };
  }
  const ifRejected = (value: Sql): Sql => cases([[is('> 0'), `substr(${value}, 1, ${MAX_SOURCE_LENGTH + 1})`]]);
  const detail = (key: 'problem' | 'value', otherwise: Sql): Sql =>
    ifRejected(
      cases(
        tests.map((test): Branch => [test[key] && is(`= ${test.verdict}`), test[key] ?? '']),
        otherwise,
      ),
    );
  const values = columns.flatMap((column, at) => {
    if (!isStaged(pipeline, column)) return [];
    // What else a deleting row holds has not been checked.
    const value =
      deleteWhen && !isEssential(pipeline, column) ? cases([[`NOT ${CHECKED.deleted}`, names[at] ?? '']]) : names[at];
    return `${value} AS ${valueColumn(at)}`;
  });
  const noTexts = `CAST(NULL AS ${sql.engine === 'duckdb' ? `${text}[]` : `ARRAY<${text}>`})`;
  const items = [
    RECORD.file,
    CHECKED.run,
    `CAST(${records.row ?? RECORD.row} AS BIGINT) AS ${CHECKED.row}`,
    `CAST(coalesce(${records.element ?? 0}, 0) AS INT) AS ${CHECKED.element}`,
    CHECKED.verdict,
    ...values,
    ...(survey
      ? scan.fields.map(
          (field, at) => `coalesce(${records.fields[field]?.stored ?? 'false'}, false) AS ${storedColumn(at)}`,
        )
      : []),
    ...(deleteWhen ? [CHECKED.deleted] : []),
    ...(more
      ? [
          `${records.more?.names ?? noTexts} AS ${CHECKED.moreNames}`,
          `${records.more?.texts ?? noTexts} AS ${CHECKED.moreTexts}`,
        ]
      : []),
    `${detail('problem', FAULT)} AS ${CHECKED.problem}`,
    `${detail('value', noText)} AS ${CHECKED.value}`,
    `${ifRejected(records.source ?? RECORD.text)} AS ${CHECKED.source}`,
    ...Object.entries(counters).flatMap(([name, counter]) => counterItems(name, counter)),
  ];
  const totals = {
    read: `> ${Verdict.skipped}`,
    accepted: '= 0',
    rejected: '> 0',
    unreadable: `IN (${Verdict.garbled}, ${Verdict.unreadable})`,
  };
  const aggregates = [
    ...Object.entries(totals).map(([name, test]) => `count(CASE WHEN ${is(test)} THEN 1 END) AS n_${name}`),
    ...Object.entries(counters).flatMap(([name, counter]) => counterAggregates(name, counter)),
  ];
  return {
    checked: (from) =>
      `SELECT ${items.join(', ')} FROM ${layers.reduce((inner, layer) => `(SELECT ${layer} FROM ${inner}) t`, from)}`,
    tally: (from) => `SELECT ${RECORD.file} AS file, ${aggregates.join(', ')} FROM ${from} GROUP BY ${RECORD.file}`,
  };
}
