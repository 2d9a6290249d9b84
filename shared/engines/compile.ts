import { RECORD, type Sql, type Switch } from '../formats/format';
import type { Column, Pipeline } from '../pipeline/pipeline';
import { type Branch, NULL_PROBLEM, type SqlDialect, cases, misfitProblem } from '../values';
import { isEssential, isStaged } from './columns';
import {
  type ColumnSql,
  READABLE,
  type Shortcuts,
  type Test,
  compileColumn,
  spellingSwitches,
} from './compile-columns';
import { changedByCast, outOfRange } from './fit';
import { Layers } from './layers';
import { MAX_SOURCE_LENGTH } from './rejects';
import type { Scan, Stage } from './stages';
import { type Counting, countWhere, counting, tallySql } from './tally';
import { hasUserSql, hasWindow, userSql } from './user-sql';
import { CHECKED, Verdict, storedColumn, valueColumn } from './verdict';

/*
 * The one compiler. For a scan, it writes the query that gives every record a verdict, and the query that counts
 * them. compile-rows.ts writes what is then done with the checked rows. Both engines run the same SQL, in their dialects.
 */

/**
 * DuckDB sets memory aside for every expression in a query, and plans a wide one in more than linear time. So more
 * columns than this are converted in slices, each a query of its own.
 */
export const SLICE_COLUMNS = 32;
const RECORDS_TABLE = 'records';
const [SKIP, FAULT, UNFIT] = ['__ld_skip', '__ld_fault', '__ld_unfit'];

export interface ScanSql {
  /** Takes a relation with the columns of `RECORD`, the switches and the path's values. */
  checked(records: string): Sql;
  /** A row for each file, for `addToTally`. */
  tally(checked: string): Sql;
  /**
   * For DuckDB: `checked` with only what `StageSql.accepted` reads. It fails on any record that is not accepted, or
   * that would add to a counter whose count may still matter.
   */
  plain(records: string, matters: (adds: NonNullable<Counting['adds']>) => boolean): Sql;
  /** Tables to make first, in order. `checked` reads them in place of the records. */
  tables: { name: string; query(records: string): Sql; tally?: Sql }[];
}

/** With `deleteWhen`: whether any row does not delete. */
export const UPSERTS = 'upserts';
export const warningCounter = (position: number): string => `warned${position}`;
export const switchesOf = (stage: Stage, scan: Scan): Switch[] => [
  ...(scan.records.switches ?? []),
  ...spellingSwitches(stage.columns),
];

const noText = (sql: SqlDialect): Sql => `CAST(NULL AS ${sql.type({ kind: 'text' })})`;
const verdicts = (tests: Test[]): Branch[] => tests.map(({ when, verdict }) => [when, String(verdict)]);

/** Computes the `expr` columns in order, each from the values so far. Returns the tests of their results. */
function computeColumns(
  sql: SqlDialect,
  pipeline: Pipeline,
  columns: Column[],
  names: string[],
  layers: Layers,
): Test[] {
  return columns.flatMap((column, at): Test[] => {
    const { expr, type } = column;
    if (!expr) return [];
    const [name, raw] = [names[at] ?? '', `__ld_raw${at}`];
    // A user's expression may fail on a value that is rejected anyway.
    layers.add([`${cases([[`NOT ${UNFIT}`, userSql(expr)]])} AS ${raw}`]);
    layers.add([`TRY_CAST(${raw} AS ${sql.type(type)}) AS ${name}`], name);
    const always = isEssential(pipeline, column);
    const misfit = [changedByCast(sql, raw, name, type), outOfRange(sql, name, type) ?? []].flat().join(' OR ');
    const required = column.required || always;
    const problem = cases([
      [misfit, sql.literal(misfitProblem(type))],
      [required && `${name} IS NULL`, sql.literal(NULL_PROBLEM)],
    ]);
    const value = `CAST(${raw} AS ${sql.type({ kind: 'text' })})`;
    layers.add([`${problem} AS __ld_q${at}`]);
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

/** Of the test that gave `verdict`. */
function detailOf(tests: Test[], key: 'problem' | 'value', verdict: Sql, otherwise: Sql): Sql {
  const branches = tests.map((test): Branch => [test[key] && `${verdict} = ${test.verdict}`, test[key] ?? '']);
  return cases(branches, otherwise);
}

/** A table of some columns' values, in the records' order. Their tests become one, and one more for a deleting row. */
function slice(
  sql: SqlDialect,
  columns: ColumnSql[],
  number: number,
  deletes: boolean,
): { table: ScanSql['tables'][number]; tests: Test[] } {
  const layers = new Layers(sql);
  layers.addColumns(columns);
  const [name, file, row] = [`slice${number}`, `__ld_file${number}`, `__ld_row${number}`];
  const counted = columns.flatMap((column) => column.counted);
  const items = [
    `${RECORD.file} AS ${file}`,
    `${CHECKED.row} AS ${row}`,
    ...columns.map((column) => column.name),
    ...counted.flatMap((one) => one.items),
  ];
  const tests = (deletes ? [false, true] : [false]).map((always): Test => {
    const own = columns.flatMap((column) => column.tests).filter((test) => test.always || !always);
    const verdict = `__ld_${always ? 'always' : 'first'}${number}`;
    layers.add([`CAST(${cases(verdicts(own))} AS INT) AS ${verdict}`]);
    const details = (['problem', 'value'] as const).map(
      (key) => `${detailOf(own, key, verdict, noText(sql))} AS ${verdict}_${key}`,
    );
    items.push(verdict, ...details);
    return {
      verdict,
      when: `${verdict} IS NOT NULL`,
      problem: `${verdict}_problem`,
      value: `${verdict}_value`,
      always,
    };
  });
  const tally = counted.length > 0 ? tallySql(counted, name, file, row) : undefined;
  return { table: { name, query: () => layers.select(items, RECORDS_TABLE), tally }, tests };
}

/** The first rule that applies decides. A row that deletes its key needs only its key and order. */
function verdictOf(pipeline: Pipeline, tests: Test[]): Sql {
  const { where, deleteWhen } = pipeline;
  const filter = (test: string): Branch[] => (where ? [[`${userSql(where)} ${test}`, String(Verdict.filtered)]] : []);
  const ofDelete = cases(
    [...verdicts(tests.filter(({ always }) => always)), ...filter('IS FALSE')],
    String(Verdict.accepted),
  );
  return cases(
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
}

function rowCounts({ checks, deleteWhen }: Pipeline): Counting[] {
  const { verdict, deleted } = CHECKED;
  const kept = deleteWhen ? `${verdict} = 0 AND NOT ${deleted}` : `${verdict} = 0`;
  const totals = {
    read: `> ${Verdict.skipped}`,
    accepted: '= 0',
    rejected: '> 0',
    unreadable: `IN (${Verdict.garbled}, ${Verdict.unreadable})`,
  };
  return [
    {
      items: [],
      aggregates: () => Object.entries(totals).map(([name, test]) => countWhere(name, `${verdict} ${test}`)),
    },
    ...(deleteWhen
      ? [counting(UPSERTS, { when: `${verdict} > ${Verdict.skipped} AND NOT ${deleted}`, once: true })]
      : []),
    ...checks.flatMap(({ expr, onFail }, at) =>
      onFail === 'warn' ? counting(warningCounter(at), { when: cases([[kept, `NOT ${userSql(expr)}`]]) }) : [],
    ),
  ];
}

/** What is kept of an accepted row. */
function valueItems(
  sql: SqlDialect,
  pipeline: Pipeline,
  { columns, more, survey }: Stage,
  { records, fields }: Scan,
  names: string[],
): Sql[] {
  const { deleteWhen } = pipeline;
  const values = columns.flatMap((column, at) => {
    if (!isStaged(pipeline, column)) return [];
    // What else a deleting row holds has not been checked.
    const value =
      deleteWhen && !isEssential(pipeline, column) ? cases([[`NOT ${CHECKED.deleted}`, names[at] ?? '']]) : names[at];
    return `${value} AS ${valueColumn(at)}`;
  });
  const text = sql.type({ kind: 'text' });
  const none = `CAST(NULL AS ${sql.engine === 'duckdb' ? `${text}[]` : `ARRAY<${text}>`})`;
  return [
    ...values,
    ...(survey
      ? fields.map((field, at) => `coalesce(${records.fields[field]?.stored ?? 'false'}, false) AS ${storedColumn(at)}`)
      : []),
    ...(deleteWhen ? [CHECKED.deleted] : []),
    ...(more
      ? [
          `${records.more?.names ?? none} AS ${CHECKED.moreNames}`,
          `${records.more?.texts ?? none} AS ${CHECKED.moreTexts}`,
        ]
      : []),
  ];
}

export function compileScan(
  sql: SqlDialect,
  pipeline: Pipeline,
  stage: Stage,
  scan: Scan,
  shortcuts?: Shortcuts,
): ScanSql {
  const { records } = scan;
  const { deleteWhen } = pipeline;
  const reading = new Layers(sql);
  for (const step of records.steps) reading.add(step);
  reading.add([
    `coalesce(${records.skip ?? 'false'}, false) AS ${SKIP}`,
    `${records.fault ?? noText(sql)} AS ${FAULT}`,
    `CAST(${records.row ?? RECORD.row} AS BIGINT) AS ${CHECKED.row}`,
  ]);
  reading.add([`NOT (${SKIP} OR ${RECORD.garbled} OR ${FAULT} IS NOT NULL) AS ${READABLE}`]);

  const columns = stage.columns.map((column, at) => compileColumn(sql, pipeline, scan, column, at, shortcuts));
  const sliced = sql.engine === 'duckdb' && columns.length > SLICE_COLUMNS;
  const slices = Array.from({ length: sliced ? Math.ceil(columns.length / SLICE_COLUMNS) : 0 }, (_, at) =>
    slice(sql, columns.slice(at * SLICE_COLUMNS, (at + 1) * SLICE_COLUMNS), at, !!deleteWhen),
  );
  const tables = sliced
    ? [
        { name: RECORDS_TABLE, query: (from: string) => reading.select(['*'], from) },
        ...slices.map(({ table }) => table),
      ]
    : [];
  const layers = sliced ? new Layers(sql) : reading;
  if (!sliced) layers.addColumns(columns);

  const readTests = (sliced ? slices : columns).flatMap(({ tests }) => tests);
  if (hasUserSql(pipeline)) {
    // Until it is known whether a row deletes its key, no other value makes it unfit.
    const unfit = readTests.filter(({ always }) => always || !deleteWhen).map(({ when }): Branch => [when, 'true']);
    layers.add([`${cases([[`NOT ${READABLE}`, 'true'], ...unfit], 'false')} AS ${UNFIT}`]);
    if (hasWindow(pipeline)) layers.partBy(UNFIT);
  }
  const names = columns.map(({ name }) => name);
  const tests = [...readTests, ...computeColumns(sql, pipeline, stage.columns, names, layers)];
  if (deleteWhen)
    layers.add([`coalesce(${cases([[`NOT ${UNFIT}`, userSql(deleteWhen)]])}, false) AS ${CHECKED.deleted}`]);
  layers.add([`${verdictOf(pipeline, tests)} AS ${CHECKED.verdict}`]);

  const counted = [
    ...rowCounts(pipeline),
    ...Object.entries(records.counters ?? {}).map(([name, counter]) => counting(name, counter)),
    ...(sliced ? [] : columns.flatMap((column) => column.counted)),
  ];
  const ifRejected = (value: Sql): Sql =>
    cases([[`${CHECKED.verdict} > 0`, `substr(${value}, 1, ${MAX_SOURCE_LENGTH + 1})`]]);
  const kept = [
    ...[RECORD.file, CHECKED.row],
    `CAST(coalesce(${records.element ?? 0}, 0) AS INT) AS ${CHECKED.element}`,
    ...valueItems(sql, pipeline, stage, scan, names),
  ];
  const items = [
    ...kept,
    CHECKED.verdict,
    `${ifRejected(detailOf(tests, 'problem', CHECKED.verdict, FAULT))} AS ${CHECKED.problem}`,
    `${ifRejected(detailOf(tests, 'value', CHECKED.verdict, noText(sql)))} AS ${CHECKED.value}`,
    `${ifRejected(records.source ?? RECORD.text)} AS ${CHECKED.source}`,
    ...counted.flatMap((one) => one.items),
  ];
  return {
    tables,
    plain: (from, matters) => {
      const odd = [
        `${CHECKED.verdict} <> 0`,
        ...counted.flatMap(({ adds }) => (adds && matters(adds) ? adds.when : [])),
      ];
      // A filter would be pushed down through the layers, and have them computed twice.
      const stop = cases(
        odd.map((when): Branch => [when, "error('This record needs its verdict.')"]),
        'false',
      );
      return layers.select([...kept, `${stop} AS ${CHECKED.stopped}`], from);
    },
    checked: (from) => layers.select(items, sliced ? tables.map(({ name }) => name).join(' POSITIONAL JOIN ') : from),
    tally: (from) => tallySql(counted, from, RECORD.file, CHECKED.row),
  };
}
