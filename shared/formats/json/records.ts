import { foldName } from '../../pipeline/names';
import type { ReadOptions } from '../../pipeline/pipeline';
import { type Branch, cases } from '../../values/dialect';
import {
  type FieldSql,
  RECORD,
  type RecordsRequest,
  type RecordsSql,
  SWITCHES,
  type Sql,
  UNDECIDED_RECORDS,
} from '../format';
import { MAX_DEPTH } from '../limits';
import { compileCompact } from './compact';
import { type JsonDialect, jsonDialect } from './functions';
import { KINDS, compileMembers } from './members';
import { type Shape, type ShapeSql, compileShape } from './shape';
import { PATHLESS } from './split';

export interface JsonLayout {
  /** The path to the records, whether the pipeline gives it or it was found. */
  records?: string;
  /** Only for files large enough to gain by it. */
  shape?: Shape;
}

export const NOT_JSON = 'is not valid JSON';
export const NOT_OBJECT = 'is not a JSON object';
export const NO_RECORDS = 'has nothing at the path that read.records gives';
export const BAD_TEXT = 'holds half of a character, or bytes that are not text';
export const LATE_NOT_FINITE = 'has NaN or Infinity for a value: list it in read.nulls to load it as null';

/** Around a record there may be commas, a byte-order mark where files were joined, RFC 7464's separator or Ctrl-Z. */
const AROUND = ' \t\r\n,\ufeff\x1e\x1a';
const [TRIMMED, OBJECT, REST, OTHERS] = ['__ld_trimmed', '__ld_object', '__ld_rest', '__ld_others'];

type CellSql = Required<Omit<FieldSql, 'shown' | 'typed'>>;

/** What a cell of `compileMembers` gives a column. */
export function cellSql(cell: Sql, sql: JsonDialect): CellSql {
  return {
    text: `${cell}.text`,
    stored: `coalesce(${cell}.kind = ${KINDS.stored}, false)`,
    error: `coalesce(${cell}.kind = ${KINDS.notFinite}, false)`,
    fault: cases([[`${cell}.kind = ${KINDS.half}`, sql.literal(BAD_TEXT)]]),
    present: `${cell}.p IS NOT NULL`,
  };
}

/** The fields that no column wants, of a pipeline without `columns`. */
function lateFields(sql: JsonDialect, { nulls = [] }: ReadOptions): { more: RecordsSql['more']; faults: Branch[] } {
  const isNull = (cell: Sql): Sql =>
    nulls.length > 0 ? `${cell}.text IN (${nulls.map(sql.literal).join(', ')})` : 'false';
  const some = (test: (cell: Sql) => Sql): Sql => `${sql.size(sql.filter(OTHERS, '__e', test))} > 0`;
  const each = (body: (cell: Sql) => Sql): Sql => cases([[`${sql.size(OTHERS)} > 0`, sql.map(OTHERS, '__e', body)]]);
  return {
    more: {
      names: each((cell) => `${cell}.k`),
      texts: each((cell) => cases([[`NOT ${isNull(cell)}`, `${cell}.text`]])),
    },
    faults: [
      [some((cell) => `${cell}.kind = ${KINDS.half}`), sql.literal(BAD_TEXT)],
      [some((cell) => `${cell}.kind = ${KINDS.notFinite} AND NOT ${isNull(cell)}`), sql.literal(LATE_NOT_FINITE)],
    ],
  };
}

/** Reads the text in `REST`, whatever it holds. */
function anyRecord(
  sql: JsonDialect,
  { layout, wanted, read, open, more }: RecordsRequest<JsonLayout>,
): Omit<RecordsSql, 'fields'> & { fields: CellSql[] } {
  const paths = wanted.map(({ from }) => from);
  const members = compileMembers(sql, { text: REST, wanted: paths, explode: read.explode, open, id: '__ld_json_' });
  const late = more ? lateFields(sql, read) : undefined;
  const isPathless = layout.records !== undefined && sql.startsWith(REST, PATHLESS);
  const isDeep = sql.matches(REST, String.raw`[\[{](?:[^\[\]{}]*[\[{]){${MAX_DEPTH}}`);
  return {
    steps: [...members.steps, ...(late ? [[`${members.others} AS ${OTHERS}`]] : [])],
    fields: members.cells.map((cell) => cellSql(cell, sql)),
    fault: cases([
      [isPathless, sql.literal(NO_RECORDS)],
      [`NOT ${members.valid}`, sql.literal(NOT_JSON)],
      [`NOT ${members.isObject}`, sql.literal(NOT_OBJECT)],
      ...(late?.faults ?? []),
    ]),
    source: isPathless ? sql.replace(RECORD.text, `^${PATHLESS}`, '') : undefined,
    element: members.element,
    more: late?.more,
    counters: {
      ...members.counters,
      twins: { example: members.twins },
      // A record of several lines ends in a line like this, and so do records that share a line. The splitter also
      // decides whether deep nesting is over the limit.
      unsplit: { when: `(NOT ${members.valid} AND ${sql.endsWith(REST, '}')} OR ${isDeep})` },
      ...(isPathless && { pathless: { when: isPathless } }),
    },
  };
}

export function jsonRecords(request: RecordsRequest<JsonLayout>): RecordsSql {
  const { engine, layout, wanted, open, more } = request;
  const sql = jsonDialect(engine);
  const isBraced = (text: Sql): Sql => `${sql.startsWith(text, '{')} AND ${sql.endsWith(text, '}')}`;
  const trimmed = cases([[isBraced(RECORD.text), RECORD.text]], sql.strip(RECORD.text, AROUND));
  const any = anyRecord(sql, request);
  const common = {
    switches: [{ name: SWITCHES.split, on: ['unsplit'] }],
    framing: { json: { records: layout.records ?? '' } },
  };
  if (!layout.shape)
    return { ...any, ...common, steps: [[`${trimmed} AS ${REST}`], ...any.steps], skip: `${REST} = ''` };

  const shape = compileShape(sql, OBJECT, layout.shape, wanted, open);
  const steps = [
    [`${trimmed} AS ${TRIMMED}`],
    [`${cases([[isBraced(TRIMMED), TRIMMED]])} AS ${OBJECT}`],
    ...shape.steps,
  ];
  const skip = `${TRIMMED} = ''`;
  const fieldsIn = (known: ShapeSql['fields']): FieldSql[] =>
    wanted.map(({ from, fromPath }) => {
      const field = known.get(foldName(from));
      // The sample has shown the fields of its shape, so they need not be looked for.
      if (field) return { ...field, present: fromPath ? `${field.text} IS NOT NULL` : undefined };
      return { text: 'CAST(NULL AS STRING)', present: 'false' };
    });
  const usual = fieldsIn(shape.fields);
  const fields = any.fields.map((field, at): FieldSql => {
    const { text = 'NULL', stored = 'false', present } = usual[at] ?? {};
    const either = (first: Sql, other: Sql): Sql => cases([[shape.fits, first]], other);
    return {
      text: either(text, field.text),
      stored: either(stored, field.stored),
      error: either('false', field.error),
      fault: either('NULL', field.fault),
      present: present && either(present, field.present),
    };
  });
  const none = 'CAST(NULL AS VARCHAR[])';
  const plain = { ...common, more: more ? { names: none, texts: none } : undefined };
  const compact = engine === 'duckdb' ? compileCompact(layout.shape, open) : undefined;
  return {
    ...{ ...any, ...common, fields, skip },
    steps: [...steps, [`${cases([[`NOT ${shape.fits}`, TRIMMED]])} AS ${REST}`], ...any.steps],
    quick: {
      ...{ ...plain, steps, fields: usual, skip },
      counters: { [UNDECIDED_RECORDS]: { when: `NOT (${shape.fits} OR ${skip})` } },
    },
    compact: compact && {
      rewrite: compact.rewrite,
      records: { ...plain, steps: compact.steps, fields: fieldsIn(compact.fields) },
    },
  };
}
