import { quoteName, quoteText } from '../duckdb/quote';
import { formatColumnType } from '../pipeline/column-type';
import type { ColumnType } from '../pipeline/pipeline';

/**
 * Where the SQL of the two engines differs. Arguments are SQL, unless their name says otherwise.
 *
 * A `regex` must mean the same to RE2 and to Java: no look-around, no back-reference, and `\z` for the end, since
 * Java's `$` also matches before a last line break.
 */
export interface SqlDialect {
  engine: 'duckdb' | 'spark';
  name(identifier: string): string;
  literal(text: string): string;
  type(type: ColumnType): string;
  /** Whether the regex is found anywhere in the text. */
  matches(text: string, regex: string): string;
  /** Replaces every match. `$1` to `$9` in the template stand for groups. */
  replace(text: string, regex: string, template: string): string;
  /** A group of the first match, or the empty text. */
  extract(text: string, regex: string, group: number): string;
  /** Without any kind of space at either end. */
  trim(text: string): string;
  bytes(text: string): string;
  utf16Length(text: string): string;
  struct(fields: Record<string, string>): string;
  /** Computes a value once, for a body that uses it many times. It is slow, so it is for rare rows. */
  let(value: string, body: (name: string) => string): string;
  addMinutes(timestamp: string, minutes: string): string;
  /** The UTC timestamp at a number of microseconds since 1970. */
  fromMicros(micros: string): string;
  /** These two take and give timestamps without a zone. */
  localToUtc(timestamp: string, zoneName: string): string;
  utcToLocal(timestamp: string, zoneName: string): string;
}

/** The characters that JavaScript's `trim` removes. */
const SPACES =
  '\t\n\v\f\r \u00a0\u1680\u2000\u2001\u2002\u2003\u2004\u2005\u2006\u2007\u2008\u2009\u200a\u2028\u2029\u202f\u205f\u3000\ufeff';
/** One of them, in a regex. */
export const SPACE = String.raw`[\t-\r \x{a0}\x{1680}\x{2000}-\x{200a}\x{2028}\x{2029}\x{202f}\x{205f}\x{3000}\x{feff}]`;

const ASTRAL = String.raw`[\x{10000}-\x{10FFFF}]`;

/** How many `let` bodies are being built, so that an inner name hides no outer one. */
let depth = 0;

function nested(build: (name: string) => string): string {
  try {
    return build(`__v${++depth}`);
  } finally {
    depth--;
  }
}

function typeName(type: ColumnType, text: string, timestamp: string): string {
  if (type.kind === 'string' || type.kind === 'text') return text;
  return type.kind === 'timestamp' ? timestamp : formatColumnType(type).toUpperCase();
}

/** Spark reads backslash escapes in a literal, and replaces `${name}` anywhere in a statement. */
function sparkLiteral(text: string): string {
  const escape = (char: string): string => `\\u${char.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return `'${text.replace(/[\\']/g, '\\$&').replace(/\p{Cc}|\$(?=\{)/gu, escape)}'`;
}

export const DUCKDB: SqlDialect = {
  engine: 'duckdb',
  name: quoteName,
  literal: quoteText,
  type: (type) => typeName(type, 'VARCHAR', 'TIMESTAMP'),
  matches: (text, regex) => `regexp_matches(${text}, ${quoteText(regex)})`,
  replace: (text, regex, template) => {
    const rewrite = template.replaceAll('\\', '\\\\').replace(/\$(\d)/g, '\\$1');
    return `regexp_replace(${text}, ${quoteText(regex)}, ${quoteText(rewrite)}, 'g')`;
  },
  extract: (text, regex, group) => `regexp_extract(${text}, ${quoteText(regex)}, ${group})`,
  // Its own trim builds a set of the characters for every row.
  trim: (text) => DUCKDB.replace(text, `^${SPACE}+|${SPACE}+\\z`, ''),
  bytes: (text) => `strlen(${text})`,
  utf16Length: (text) => `length(${DUCKDB.replace(text, ASTRAL, '..')})`,
  struct: (fields) => {
    const items = Object.entries(fields).map(([name, value]) => `'${name}': ${value}`);
    return `{${items.join(', ')}}`;
  },
  let: (value, body) => nested((name) => `list_transform([${value}], lambda ${name}: ${body(name)})[1]`),
  addMinutes: (timestamp, minutes) => `(${timestamp} + to_minutes(${minutes}))`,
  fromMicros: (micros) => `make_timestamp(${micros})`,
  localToUtc: (timestamp, zoneName) => `make_timestamp(epoch_us(timezone(${quoteText(zoneName)}, ${timestamp})))`,
  utcToLocal: (timestamp, zoneName) => `timezone(${quoteText(zoneName)}, make_timestamptz(epoch_us(${timestamp})))`,
};

export const SPARK: SqlDialect = {
  engine: 'spark',
  name: (identifier) => `\`${identifier.replaceAll('`', '``')}\``,
  literal: sparkLiteral,
  type: (type) => typeName(type, 'STRING', 'TIMESTAMP_NTZ'),
  matches: (text, regex) => `(${text} RLIKE ${sparkLiteral(regex)})`,
  replace: (text, regex, template) => {
    const rewrite = template.replace(/\\|\$(?!\d)/g, '\\$&');
    return `regexp_replace(${text}, ${sparkLiteral(regex)}, ${sparkLiteral(rewrite)})`;
  },
  extract: (text, regex, group) => `regexp_extract(${text}, ${sparkLiteral(regex)}, ${group})`,
  trim: (text) => `TRIM(BOTH ${sparkLiteral(SPACES)} FROM ${text})`,
  bytes: (text) => `octet_length(${text})`,
  utf16Length: (text) => `length(${SPARK.replace(text, ASTRAL, '..')})`,
  struct: (fields) => {
    const items = Object.entries(fields).map(([name, value]) => `'${name}', ${value}`);
    return `named_struct(${items.join(', ')})`;
  },
  let: (value, body) => nested((name) => `transform(array(${value}), ${name} -> ${body(name)})[0]`),
  addMinutes: (timestamp, minutes) => `(${timestamp} + INTERVAL '1' MINUTE * (${minutes}))`,
  fromMicros: (micros) => `(TIMESTAMP_NTZ '1970-01-01 00:00:00' + INTERVAL '0.000001' SECOND * (${micros}))`,
  localToUtc: (timestamp, zoneName) => `convert_timezone(${sparkLiteral(zoneName)}, 'UTC', ${timestamp})`,
  utcToLocal: (timestamp, zoneName) => `convert_timezone('UTC', ${sparkLiteral(zoneName)}, ${timestamp})`,
};

/** A regex that matches just this text, in JavaScript too. */
export function escapeRegex(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
}

/** A regex for the whole of a text. */
export function whole(regex: string): string {
  return `^(?:${regex})\\z`;
}

/** `let` for several values, none of which uses another. */
export function letAll<Name extends string>(
  dialect: SqlDialect,
  values: Record<Name, string>,
  body: (names: Record<Name, string>) => string,
): string {
  return dialect.let(dialect.struct(values), (struct) => {
    const names = Object.keys(values).map((name) => [name, `${struct}.${dialect.name(name)}`]);
    return body(Object.fromEntries(names) as Record<Name, string>);
  });
}

export type Branch = [condition: string | false | undefined, result: string];

/** A CASE expression. Branches that are plainly false are left out, and one that is plainly true ends it. */
export function cases(branches: Branch[], otherwise?: string): string {
  const possible = branches.filter(([condition]) => condition && condition !== 'false');
  const last = possible.findIndex(([condition]) => condition === 'true');
  const whens = (last < 0 ? possible : possible.slice(0, last)).map(([when, then]) => `WHEN ${when} THEN ${then}`);
  const rest = possible[last]?.[1] ?? otherwise;
  if (whens.length === 0) return rest ?? 'NULL';
  return `CASE ${whens.join(' ')}${rest === undefined ? '' : ` ELSE ${rest}`} END`;
}
