import { DUCKDB, SPARK, type SqlDialect, cases } from '../../values/dialect';
import type { EngineName, Sql } from '../format';

/** Stands where Java takes a `+` after a quantifier, without which a long record overflows its stack. RE2 has none. */
export const POSSESSIVE = '\0';
/** What `foldName` trims. */
const SPACES =
  ' \t\n\v\f\r\u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff';

type Lambda = (item: Sql) => Sql;

/** The engines' list and JSON functions, under one name each. Positions count from 1. */
export interface JsonDialect extends SqlDialect {
  /** A pattern with `POSSESSIVE` marks, as this engine takes it. */
  pattern(marked: string): string;
  list(items: Sql[]): Sql;
  size(list: Sql): Sql;
  /** Null past the end. */
  at(list: Sql, position: Sql | number): Sql;
  /** Null if the list lacks the item. */
  position(list: Sql, item: Sql): Sql;
  /** `name` is the lambda's parameter. */
  map(list: Sql, name: string, body: Lambda): Sql;
  filter(list: Sql, name: string, body: Lambda): Sql;
  /** `{n, item}` for each item. */
  numbered(list: Sql): Sql;
  concat(first: Sql, second: Sql): Sql;
  /** A select item that gives a row for each item. */
  unnest(list: Sql): Sql;
  startsWith(text: Sql, start: string): Sql;
  endsWith(text: Sql, end: string): Sql;
  strip(text: Sql, characters: string): Sql;
  /** As `foldName`, but for Unicode forms. */
  fold(name: Sql): Sql;
  /** `{key, value}` for each member of a valid object, repeated keys too. Strings are decoded, the rest is JSON. */
  members(json: Sql): Sql;
  /** The same for the values of an array. */
  elements(json: Sql): Sql;
  isValid(json: Sql): Sql;
  /** A nested value as the engine prints it, in the one spelling that both must give. */
  canonical(json: Sql): Sql;
}

const DUCKDB_JSON: JsonDialect = {
  ...DUCKDB,
  pattern: (marked) => marked.replaceAll(POSSESSIVE, ''),
  list: (items) => `[${items.join(', ')}]`,
  size: (list) => `len(${list})`,
  at: (list, position) => `(${list})[${position}]`,
  position: (list, item) => `list_position(${list}, ${item})`,
  map: (list, name, body) => `list_transform(${list}, lambda ${name}: ${body(name)})`,
  filter: (list, name, body) => `list_filter(${list}, lambda ${name}: ${body(name)})`,
  numbered: (list) => `list_transform(${list}, lambda __x, __n: {'n': __n, 'item': __x})`,
  concat: (first, second) => `(${first} || ${second})`,
  unnest: (list) => `unnest(${list})`,
  startsWith: (text, start) => `prefix(${text}, ${DUCKDB.literal(start)})`,
  endsWith: (text, end) => `suffix(${text}, ${DUCKDB.literal(end)})`,
  strip: (text, characters) => `trim(${text}, ${DUCKDB.literal(characters)})`,
  // Trimming a list of characters is ten times as slow, so it is kept for names that need it.
  fold: (name) => {
    const odd = ['\t', '\n', '\r', '\ufeff'].map((space) => `contains(${name}, '${space}')`).join(' OR ');
    return `lower(${cases([[odd, DUCKDB_JSON.strip(name, SPACES)]], `trim(${name})`)})`;
  },
  members: (json) =>
    `CAST(list_zip(json_keys(${json}), json_extract_string(${json}, '$.*')) AS STRUCT(key VARCHAR, value VARCHAR)[])`,
  elements: (json) => `json_extract_string(${json}, '$[*]')`,
  isValid: (json) => `json_valid(${json})`,
  canonical: (json) => json,
};

/** Spark's map of a valid object's members. It keeps repeated keys. */
export const sparkObject = (json: Sql): Sql => `from_json(${json}, 'MAP<STRING, STRING>')`;

/**
 * Parses any text as this type, or gives null. Spark stops reading at the end of the first value and keeps what it
 * has of a broken one, so the text is wrapped in an object that must end in the right place.
 */
export function sparkChecked(json: Sql, type: string): Sql {
  const options =
    "map('allowSingleQuotes', 'false', 'allowNonNumericNumbers', 'false', 'columnNameOfCorruptRecord', 'broken')";
  return SPARK.let(
    `from_json('{"a":[' || ${json} || '],"z":1}', 'a ARRAY<${type}>, z INT, broken STRING', ${options})`,
    (parsed) => cases([[`${parsed}.broken IS NULL AND ${parsed}.z = 1 AND size(${parsed}.a) = 1`, `${parsed}.a`]]),
  );
}

const PAIR = String.raw`\\uD[89AB]..\\uD[C-F]..`;

const SPARK_JSON: JsonDialect = {
  ...SPARK,
  pattern: (marked) => marked.replaceAll(POSSESSIVE, '+'),
  list: (items) => `array(${items.join(', ')})`,
  size: (list) => `array_size(${list})`,
  at: (list, position) => `try_element_at(${list}, ${position})`,
  position: (list, item) => `nullif(CAST(array_position(${list}, ${item}) AS INT), 0)`,
  map: (list, name, body) => `transform(${list}, ${name} -> ${body(name)})`,
  filter: (list, name, body) => `filter(${list}, ${name} -> ${body(name)})`,
  numbered: (list) => `transform(${list}, (__x, __n) -> named_struct('n', __n + 1, 'item', __x))`,
  concat: (first, second) => `concat(${first}, ${second})`,
  unnest: (list) => `explode(${list})`,
  startsWith: (text, start) => `startswith(${text}, ${SPARK.literal(start)})`,
  endsWith: (text, end) => `endswith(${text}, ${SPARK.literal(end)})`,
  strip: (text, characters) => `btrim(${text}, ${SPARK.literal(characters)})`,
  fold: (name) => `lower(btrim(${name}, ${SPARK.literal(SPACES)}))`,
  members: (json) => `map_entries(${sparkObject(json)})`,
  elements: (json) => `from_json(${json}, 'ARRAY<STRING>')`,
  isValid: (json) => `${sparkChecked(json, 'STRING')} IS NOT NULL`,
  // Spark's parser writes an emoji as two escapes.
  canonical: (json) => {
    const parts = `regexp_extract_all(${json}, ${SPARK.literal(String.raw`(?s)${PAIR}|\\.|[^\\]+`)}, 0)`;
    const decoded = `decode(unhex(replace(__p, ${SPARK.literal('\\u')}, '')), 'UTF-16BE')`;
    const joined = `array_join(transform(${parts}, __p -> IF(${SPARK.matches('__p', `^${PAIR}`)}, ${decoded}, __p)), '')`;
    return `IF(contains(${json}, ${SPARK.literal('\\uD')}), ${joined}, ${json})`;
  },
};

export const jsonDialect = (engine: EngineName): JsonDialect => (engine === 'spark' ? SPARK_JSON : DUCKDB_JSON);
