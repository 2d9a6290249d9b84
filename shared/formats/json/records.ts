import { foldName } from '../../pipeline/names';
import { cases } from '../../values/dialect';
import {
  type FieldSql,
  RECORD,
  type RecordsRequest,
  type RecordsSql,
  SWITCHES,
  type Sql,
} from '../format';
import { MAX_DEPTH } from '../limits';
import { BROKEN, type JsonDialect, jsonDialect, sparkParse } from './functions';
import { KINDS, compileMembers } from './members';
import { NUMBER } from './scan';
import type { Shape, ShapeField } from './shape';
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
const [PARSED, QUICK, REST] = ['__ld_parsed', '__ld_quick', '__ld_rest'];

/** Spark's type for the fields under one object. */
function structFields(sql: JsonDialect, paths: string[][]): string {
  const keys = [...new Set(paths.map(([key = '']) => key))];
  const typeOf = (key: string): string => {
    const inner = paths.filter((path) => path[0] === key && path.length > 1).map((path) => path.slice(1));
    return inner.length > 0 ? `STRUCT<${structFields(sql, inner)}>` : 'STRING';
  };
  return keys.map((key) => `${sql.name(key)} ${typeOf(key)}`).join(', ');
}

/** Reads the records that have the file's usual shape with one call of the engine's parser. `QUICK` tells which did. */
function compileShape(sql: JsonDialect, shape: Shape): { steps: Sql[][]; text(field: ShapeField): Sql } {
  const { fields, quotedKeys } = shape;
  const json = quotedKeys ? sql.replace(RECORD.text, String.raw`((?:${quotedKeys})\s*:\s*)(${NUMBER})`, '$1"$2"') : RECORD.text;
  const paths = fields.map(({ keys }) => keys);
  const pointer = (keys: string[]): Sql =>
    sql.literal(keys.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join(''));
  const spark = sql.engine === 'spark';
  const parsed = spark
    ? sparkParse(json, structFields(sql, paths))
    : `try(json_extract_string(${json}, ${sql.list(paths.map(pointer))}))`;
  const value = (field: ShapeField): Sql =>
    spark ? [PARSED, ...field.keys.map(sql.name)].join('.') : sql.at(PARSED, fields.indexOf(field) + 1);
  // Such a key inside a nested value has had its number quoted too.
  const spoiled = fields
    .filter(({ kind }) => kind === 'nested' && quotedKeys)
    .map((field) => `NOT coalesce(${sql.matches(value(field), `(?:${quotedKeys}):"`)}, false)`);
  const conditions = [`${PARSED} IS NOT NULL`, ...(spark ? [`${PARSED}.${BROKEN} IS NULL`] : []), ...spoiled];
  return {
    steps: [
      [`${cases([[sql.matches(RECORD.text, sql.pattern(shape.pattern)), parsed]])} AS ${PARSED}`],
      [`${conditions.join(' AND ')} AS ${QUICK}`],
    ],
    text: (field) => (field.kind === 'nested' ? sql.canonical(value(field)) : value(field)),
  };
}

/** What a cell of `compileMembers` gives a column. */
export function cellSql(cell: Sql, sql: JsonDialect): Required<Omit<FieldSql, 'shown' | 'typed'>> {
  return {
    text: `${cell}.text`,
    stored: `coalesce(${cell}.kind = ${KINDS.stored}, false)`,
    error: `coalesce(${cell}.kind = ${KINDS.notFinite}, false)`,
    fault: cases([[`${cell}.kind = ${KINDS.half}`, sql.literal(BAD_TEXT)]]),
    present: `${cell}.p IS NOT NULL`,
  };
}

export function jsonRecords({ engine, layout, wanted, read, open, more }: RecordsRequest<JsonLayout>): RecordsSql {
  const sql = jsonDialect(engine);
  const quick = layout.shape && compileShape(sql, layout.shape);
  const trimmed = sql.trim(RECORD.text, AROUND);
  const members = compileMembers(sql, {
    text: REST,
    wanted: wanted.map(({ from }) => from),
    explode: read.explode,
    open,
    id: '__ld_json_',
  });
  const fields = members.cells.map((cell, at): FieldSql => {
    const exact = cellSql(cell, sql);
    const field = layout.shape?.fields.find(({ from }) => from === foldName(wanted[at]?.from ?? ''));
    if (!quick || !field) return exact;
    return {
      ...exact,
      text: cases([[QUICK, quick.text(field)]], exact.text),
      stored: field.kind === 'stored' ? `(${QUICK} OR ${exact.stored})` : exact.stored,
      // The sample has shown it.
      present: undefined,
    };
  });

  const others = '__ld_others';
  const otherHas = (kind: number, condition: (cell: Sql) => Sql = () => 'true'): Sql =>
    `${sql.size(sql.filter(others, '__e', (cell) => `${cell}.kind = ${kind} AND ${condition(cell)}`))} > 0`;
  const isNull = (cell: Sql): Sql =>
    read.nulls?.length ? `${cell}.text IN (${read.nulls.map(sql.literal).join(', ')})` : 'false';
  const ofOthers = (body: (cell: Sql) => Sql): Sql => cases([[`${sql.size(others)} > 0`, sql.map(others, '__e', body)]]);
  const isPathless = layout.records !== undefined && sql.startsWith(REST, PATHLESS);
  const isDeep = sql.matches(REST, String.raw`[\[{](?:[^\[\]{}]*[\[{]){${MAX_DEPTH}}`);
  return {
    steps: [
      ...(quick?.steps ?? []),
      [`${quick ? cases([[`NOT ${QUICK}`, trimmed]]) : trimmed} AS ${REST}`],
      ...members.steps,
      ...(more ? [[`${members.others} AS ${others}`]] : []),
    ],
    fields,
    skip: `coalesce(${REST} = '', false)`,
    fault: cases([
      [quick && QUICK, 'NULL'],
      [isPathless, sql.literal(NO_RECORDS)],
      [`NOT ${members.valid}`, sql.literal(NOT_JSON)],
      [`NOT ${members.isObject}`, sql.literal(NOT_OBJECT)],
      [more && otherHas(KINDS.half), sql.literal(BAD_TEXT)],
      [more && otherHas(KINDS.notFinite, (cell) => `NOT ${isNull(cell)}`), sql.literal(LATE_NOT_FINITE)],
    ]),
    source: layout.records === undefined ? undefined : sql.replace(RECORD.text, `^${PATHLESS}`, ''),
    element: members.element,
    more: more
      ? {
          names: ofOthers((cell) => `${cell}.k`),
          texts: ofOthers((cell) => cases([[`NOT ${isNull(cell)}`, `${cell}.text`]])),
        }
      : undefined,
    counters: {
      twins: { example: members.twins },
      // A record of several lines ends in a line like this, and so do records that share a line. The splitter also
      // decides whether deep nesting is over the limit.
      unsplit: { when: `(NOT ${members.valid} AND ${sql.endsWith(REST, '}')} OR ${isDeep})` },
      ...(isPathless && { pathless: { when: isPathless } }),
    },
    switches: [{ name: SWITCHES.split, on: ['unsplit'] }],
    framing: { json: { records: layout.records ?? '' } },
  };
}
