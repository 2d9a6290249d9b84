// T-SQL's types on DuckDB, with their ways of cutting and rounding.
import { type Database, FABRIC_COLLATIONS } from './database';
import { SqlError } from './errors';
import { NOT_IN_CODE_PAGE, type Token, itemsOf, keyword, split } from './syntax';

export interface SqlType {
  name: string;
  /** In characters, or for UTF-8 in bytes; -1 for `max`. */
  length: number;
  utf8: boolean;
  precision: number;
  scale: number;
}

/** By name: the id in sys.types, and DuckDB's type. */
export const TYPES: Record<string, [number, string]> = {
  uniqueidentifier: [36, 'UUID'],
  date: [40, 'DATE'],
  datetime2: [42, 'TIMESTAMP'],
  datetimeoffset: [43, 'TIMESTAMP'],
  tinyint: [48, 'UTINYINT'],
  smallint: [52, 'SMALLINT'],
  int: [56, 'INTEGER'],
  real: [59, 'FLOAT'],
  money: [60, 'DECIMAL(19,4)'],
  datetime: [61, 'TIMESTAMP'],
  float: [62, 'DOUBLE'],
  bit: [104, 'BOOLEAN'],
  decimal: [106, 'DECIMAL'],
  numeric: [108, 'DECIMAL'],
  bigint: [127, 'BIGINT'],
  varchar: [167, 'VARCHAR'],
  char: [175, 'VARCHAR'],
  nvarchar: [231, 'VARCHAR'],
  nchar: [239, 'VARCHAR'],
};

/** A length in bytes cuts text at the last whole character. */
export const TYPE_MACROS = `
  CREATE MACRO cut_utf8(value, bytes) AS CASE WHEN strlen(value) <= bytes THEN value
    ELSE left(value, len(list_filter(range(1, bytes + 1), lambda n: strlen(left(value, n)) <= bytes))) END;
  CREATE MACRO pad_utf8(value, bytes) AS cut_utf8(value || repeat(' ', bytes), bytes)`;

export const isText = (type: SqlType) => TYPES[type.name][1] === 'VARCHAR';

export function readType([word, size]: Token[], { flavour }: Database): SqlType {
  const name = word.value.toLowerCase();
  if (!TYPES[name]) throw new SqlError(2715, `Cannot find data type ${name}.`);
  const [first, second] = split(itemsOf(size), ',').map(([one]) => (keyword(one) === 'MAX' ? -1 : Number(one.value)));
  if (name.endsWith('char') && first > (name.startsWith('n') ? 4000 : 8000)) {
    throw new SqlError(2717, `The size (${first}) exceeds the maximum allowed.`);
  }
  const scale = name.startsWith('datetime') ? (first ?? 7) : (second ?? 0);
  const utf8 = flavour === 'fabric' && !name.startsWith('n');
  return { name, length: first ?? 1, utf8, precision: first ?? 18, scale };
}

export function duckType({ name, precision, scale }: SqlType) {
  return TYPES[name][1] === 'DECIMAL' ? `DECIMAL(${precision},${scale})` : TYPES[name][1];
}

export function duckCollation(name: string, { flavour }: Database) {
  if (flavour === 'fabric' && !Object.values(FABRIC_COLLATIONS).includes(name)) {
    throw new SqlError(24707, `The collation '${name}' is not supported in this edition of SQL Server.`);
  }
  if (/_BIN2?(_UTF8)?$|_CS_AS$/i.test(name)) return 'COLLATE "binary"';
  return /_AI$/i.test(name) ? 'COLLATE NOCASE.NOACCENT' : 'COLLATE NOCASE';
}

/** `CAST`, which cuts text and rounds numbers and times without a word. */
export function cast(value: string, type: SqlType, how = 'CAST') {
  let sql = `${how}(${value} AS ${duckType(type)})`;
  if (type.name.startsWith('datetime') && (type.name === 'datetime' || type.scale < 6)) {
    const step = type.name === 'datetime' ? '(10000 / 3)' : 10 ** (6 - type.scale);
    return `make_timestamp(round(round(epoch_us(${sql}) / ${step}) * ${step})::BIGINT)`;
  }
  if (!isText(type)) return sql;
  if (!type.name.startsWith('n') && !type.utf8) sql = `regexp_replace(${sql}, '${NOT_IN_CODE_PAGE}', '?', 'g')`;
  if (type.length < 0) return sql;
  if (type.utf8) return `${type.name === 'char' ? 'pad' : 'cut'}_utf8(${sql}, ${type.length})`;
  return type.name.includes('var') ? `left(${sql}, ${type.length})` : `rpad(${sql}, ${type.length}, ' ')`;
}

/** What an insert does: as `cast`, but it refuses to cut more than trailing spaces. */
export function assign(value: string, type: SqlType) {
  if (!isText(type) || type.length < 0) return cast(value, type);
  const text = `rtrim(CAST(${value} AS VARCHAR), ' ')`;
  const size = type.name.startsWith('n') ? `utf16_bytes(${text}) / 2` : `${type.utf8 ? 'strlen' : 'length'}(${text})`;
  // DuckDB is slow to plan the cut by bytes, and only spaces are left to cut here.
  const kept =
    type.utf8 && type.name === 'varchar' ? `left(CAST(${value} AS VARCHAR), ${type.length})` : cast(value, type);
  return `CASE WHEN ${size} > ${type.length} THEN error('String or binary data would be truncated.') ELSE ${kept} END`;
}
