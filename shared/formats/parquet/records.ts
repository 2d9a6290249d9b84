import { foldName } from '../../pipeline/names';
import type { ColumnType, ReadOptions } from '../../pipeline/pipeline';
import { cases } from '../../values/dialect';
import { fieldFinder, labelFields, quoted } from '../fields';
import { type FieldSql, type RecordsRequest, type RecordsSql, type Sql, parquetColumn, switchColumn } from '../format';
import { type JsonDialect, jsonDialect } from '../json/functions';
import { compileMembers } from '../json/members';
import { NOT_JSON, cellSql } from '../json/records';
import { pathAfter } from '../json/split';
import { overLimit } from '../limits';
import { textSql } from './text';
import { type ParquetField, type ParquetType, columnType, isFloating, isNested, sparkType, typedSql } from './types';

export interface ParquetLayout {
  fields: ParquetField[];
}

/** Where a wanted field is: a top-level field, and the names of the structs' members below it. */
export interface Located {
  field: number;
  members: string[];
  type: ParquetType;
}

const WHOLE_DIGITS: Record<string, number> = { int: 10, bigint: 19 };
const NOT_TEXT = 'has bytes that are not UTF-8 text';
/** Text has no control characters but tabs and line ends. */
const CONTROLS = String.raw`[\x00-\x08\x0b\x0c\x0e-\x1f]`;

/** Whether a cast keeps every value. The engine checks the range of dates and doubles. */
function widens(from: ColumnType, to: ColumnType): boolean {
  if (to.kind !== 'decimal') return from.kind === to.kind || (from.kind === 'int' && /bigint|double/.test(to.kind));
  const [whole, scale] =
    from.kind === 'decimal' ? [from.precision - from.scale, from.scale] : [WHOLE_DIGITS[from.kind], 0];
  return whole !== undefined && whole <= to.precision - to.scale && scale <= to.scale;
}

/** A name that itself has dots comes first. */
function descend(
  members: { name: string; type: ParquetType }[],
  from: string,
  open = false,
): [number, Located] | undefined {
  const labels = labelFields(
    members.map(({ name }) => name),
    open,
  );
  const find = fieldFinder(labels);
  const direct = members[find(from)];
  if (direct) return [find(from), { field: 0, members: [direct.name], type: direct.type }];
  for (const [at, { name, type }] of members.entries()) {
    const rest = pathAfter(foldName(from), name);
    const [, inner] = (rest && type.kind === 'struct' && find(name) === at && descend(type.of, rest)) || [];
    if (inner) return [at, { ...inner, members: [name, ...inner.members] }];
  }
  return undefined;
}

export function locate({ fields }: ParquetLayout, from: string, open: boolean): Located | undefined {
  const [field, found] = descend(fields, from, open) ?? [];
  if (found?.type.kind === 'wide decimal')
    throw overLimit(`${quoted(from)} is over the limit of 38 digits. Write it as text.`);
  return found && { ...found, field: field ?? 0, members: found.members.slice(1) };
}

/** The switch that says a field of unmarked bytes is binary and not text. */
export const binarySwitch = ({ field, members }: Located): string =>
  ['binary', field, ...members.map((name) => Buffer.from(name).toString('hex'))].join('_');

function valueSql(sql: JsonDialect, value: Sql, type: ParquetType, to: ColumnType, read: ReadOptions): FieldSql {
  const own = columnType(type);
  const isMoment = type.kind === 'timestamp' && /date|timestamp/.test(to.kind);
  const isInstant = type.kind === 'timestamp' && (type.zoned || type.int96);
  const takesZone = isMoment && !isInstant && read.timezone !== undefined;
  // A word such as -999 or 1900-01-01 is compared with the value's text.
  const mayBeNull = read.nulls?.some((word) => /^(-?\d|true$|false$)/.test(word));
  const text = textSql(sql.engine, value, type);
  const typed = widens(own, to) && !takesZone && !mayBeNull ? typedSql(sql.engine, value, type) : undefined;
  // In both engines NaN is greater than any number.
  const number = type.kind === 'float16' ? `CAST(${text} AS DOUBLE)` : value;
  const error = isFloating(type) ? `coalesce(abs(${number}) >= CAST('Infinity' AS DOUBLE), false)` : undefined;
  return {
    text: isMoment && isInstant && read.timezone !== undefined ? `(${text} || 'Z')` : `(${text})`,
    stored: String(own.kind !== 'text'),
    typed: typed && cases([[error, 'NULL']], typed),
    error,
  };
}

export function parquetRecords({ engine, layout, wanted, read, open }: RecordsRequest<ParquetLayout>): RecordsSql {
  const sql = jsonDialect(engine);
  const used: ParquetField[] = [];
  const columnOf = (field: ParquetField): Sql =>
    parquetColumn(used.includes(field) ? used.indexOf(field) : used.push(field) - 1);
  const result: Required<Pick<RecordsSql, 'counters' | 'switches'>> = { counters: {}, switches: [] };

  /** The values decide whether unmarked bytes are text, and the few that disagree with the rest are rejected. */
  const unmarkedSql = (value: Sql, name: string): FieldSql => {
    const text = engine === 'spark' ? `make_valid_utf8(CAST(${value} AS STRING))` : `decode(${value}, 'replace')`;
    const isValid = engine === 'spark' ? `is_valid_utf8(CAST(${value} AS STRING))` : `encode(${text}) = ${value}`;
    const isText = `(${isValid} AND NOT ${sql.matches(text, CONTROLS)})`;
    if (!result.counters[name]) result.switches.push({ name, on: [name], off: [`not_${name}`] });
    result.counters[name] = { when: `NOT ${isText}` };
    result.counters[`not_${name}`] = { when: `${isText} AND ${text} <> ''` };
    return {
      text: cases([[switchColumn(name), textSql(engine, value, { kind: 'binary' })]], text),
      fault: cases([[`NOT ${switchColumn(name)} AND NOT (${isValid})`, sql.literal(NOT_TEXT)]]),
    };
  };

  // Paths through lists, maps and JSON, and an exploded array, are followed in the JSON text of their fields.
  const exploded = (from: string): boolean =>
    read.explode !== undefined && pathAfter(foldName(from), read.explode) !== undefined;
  const located = wanted.map(({ from }) => (exploded(from) ? undefined : locate(layout, from, open)));
  const holdersOf = (from: string): ParquetField[] =>
    layout.fields.filter(
      ({ name, type }) => (isNested(type) || type.kind === 'json') && pathAfter(foldName(from), name) !== undefined,
    );
  const paths = wanted.filter(({ from }, at) => !located[at] && holdersOf(from).length > 0).map(({ from }) => from);
  const holders = [...new Set([...paths, read.explode ?? []].flat().flatMap(holdersOf))];
  const pairs = holders.map(
    (field) =>
      `${sql.literal(`${JSON.stringify(field.name)}:`)} || coalesce(${textSql(engine, columnOf(field), field.type)}, 'null')`,
  );
  const text = `('{' || ${pairs.join(" || ',' || ")} || '}')`;
  const members =
    pairs.length > 0
      ? compileMembers(sql, { text, wanted: paths, explode: read.explode, open: false, id: '__ld_json_' })
      : undefined;

  const fields = wanted.map(({ from, type }, at): FieldSql | undefined => {
    const place = located[at];
    const field = layout.fields[place?.field ?? -1];
    if (!place || !field) {
      const cell = members?.cells[paths.indexOf(from)];
      return cell === undefined ? undefined : cellSql(cell, sql);
    }
    const value = [columnOf(field), ...place.members.map(sql.name)].join('.');
    return place.type.kind === 'unmarked'
      ? unmarkedSql(value, binarySwitch(place))
      : valueSql(sql, value, place.type, type, read);
  });
  const shown = used
    .map((field) => `${sql.literal(field.name)}, ${textSql(engine, columnOf(field), field.type)}`)
    .join(', ');
  return {
    ...result,
    steps: members?.steps ?? [],
    counters: { ...result.counters, ...(members && { ...members.counters, twins: { example: members.twins } }) },
    fields,
    fault: members && cases([[`NOT ${members.valid}`, sql.literal(NOT_JSON)]]),
    element: members?.element,
    source: engine === 'spark' ? `to_json(map(${shown}))` : `CAST(json_object(${shown}) AS VARCHAR)`,
    parquet: {
      fields: used.map((field) =>
        engine === 'spark' ? { name: field.name, sparkType: sparkType(field.type) } : { name: field.duckdbName },
      ),
      // Databricks would otherwise move dates before 1582, which DuckDB reads as they are.
      sparkOptions: { datetimeRebaseMode: 'CORRECTED', int96RebaseMode: 'CORRECTED' },
    },
  };
}
