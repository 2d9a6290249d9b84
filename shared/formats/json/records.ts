import { foldName } from '../../pipeline/names';
import { cases } from '../../values/dialect';
import { type FieldSql, RECORD, type RecordsRequest, type RecordsSql, SWITCHES, type Sql } from '../format';
import { MAX_DEPTH } from '../limits';
import { type JsonDialect, jsonDialect } from './functions';
import { KINDS, compileMembers } from './members';
import { type Shape, compileShape } from './shape';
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
const [TRIMMED, OBJECT, REST] = ['__ld_trimmed', '__ld_object', '__ld_rest'];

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
  const isBraced = (text: Sql): Sql => `${sql.startsWith(text, '{')} AND ${sql.endsWith(text, '}')}`;
  const quick = layout.shape && compileShape(sql, OBJECT, layout.shape, wanted, open);
  const members = compileMembers(sql, {
    text: REST,
    wanted: wanted.map(({ from }) => from),
    explode: read.explode,
    open,
    id: '__ld_json_',
  });
  const fields = members.cells.map((cell, at): FieldSql => {
    const exact = cellSql(cell, sql);
    if (!quick) return exact;
    const field = quick.fields.get(foldName(wanted[at]?.from ?? ''));
    const either = (usual: Sql, other: Sql): Sql => cases([[quick.fits, usual]], other);
    return {
      text: either(field?.text ?? 'NULL', exact.text),
      stored: either(field?.stored ?? 'false', exact.stored),
      error: either('false', exact.error),
      fault: either('NULL', exact.fault),
      // The sample has shown the fields of its shape.
      present: field ? undefined : either('false', exact.present),
    };
  });

  const others = '__ld_others';
  const otherHas = (kind: number, condition: (cell: Sql) => Sql = () => 'true'): Sql =>
    `${sql.size(sql.filter(others, '__e', (cell) => `${cell}.kind = ${kind} AND ${condition(cell)}`))} > 0`;
  const isNull = (cell: Sql): Sql =>
    read.nulls?.length ? `${cell}.text IN (${read.nulls.map(sql.literal).join(', ')})` : 'false';
  const ofOthers = (body: (cell: Sql) => Sql): Sql =>
    cases([[`${sql.size(others)} > 0`, sql.map(others, '__e', body)]]);
  const isPathless = layout.records !== undefined && sql.startsWith(REST, PATHLESS);
  const isDeep = sql.matches(REST, String.raw`[\[{](?:[^\[\]{}]*[\[{]){${MAX_DEPTH}}`);
  return {
    steps: [
      [`${cases([[isBraced(RECORD.text), RECORD.text]], sql.strip(RECORD.text, AROUND))} AS ${TRIMMED}`],
      ...(quick ? [[`${cases([[isBraced(TRIMMED), TRIMMED]])} AS ${OBJECT}`], ...quick.steps] : []),
      [`${cases([[quick?.fits, 'NULL']], TRIMMED)} AS ${REST}`],
      ...members.steps,
      ...(more ? [[`${members.others} AS ${others}`]] : []),
    ],
    fields,
    skip: `coalesce(${REST} = '', false)`,
    fault: cases([
      [quick?.fits, 'NULL'],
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
