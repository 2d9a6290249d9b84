import { foldName } from '../../pipeline/names';
import { cases, escapeRegex, whole } from '../../values/dialect';
import type { Sql, Wanted } from '../format';
import { type JsonDialect, sparkChecked, sparkObject } from './functions';
import { type JsonNode, NUMBER, isList } from './scan';
import { pathAfter } from './split';

/*
 * The engines' own JSON functions are fast, but match keys by exact spelling, take one of two repeated keys without a
 * word, and pass fractions through a double. The sample shows how the wanted keys are spelled, and the SQL here checks
 * each record for the rest. It only decides speed: a record that fails a check is taken apart by members.ts.
 */

/** A record, or an object or array in it that a wanted path leads through. */
export interface Shape {
  isList?: boolean;
  /** The folded names that a key must not have, unless it is among `members`. */
  names: string[];
  /** The commonest lists of keys, which need no further check. */
  usual: string[][];
  /** The wanted keys as the file spells them, each with the folded field that it is, or what it leads into. */
  members: { key: string; from?: string; inner?: Shape }[];
}

/** A wanted field, with what is left of its path. */
interface Lead {
  from: string;
  rest: string;
}

/** A list of keys is usual if this share of the records has it. */
const USUAL_SHARE = 0.05;
const MAX_USUAL_KEYS = 100;

/** The paths that lead to a dotted one, such as `a` and `a.b` for `a.b.c`. */
export function prefixesOf(path: string): string[] {
  return [...path.matchAll(/\./g)].map(({ index }) => path.slice(0, index));
}

function shapeOf(nodes: JsonNode[], leads: Lead[]): Shape {
  const names = new Set(leads.flatMap(({ rest }) => [rest, ...prefixesOf(rest)]));
  const values = new Map<string, JsonNode[]>();
  const counts = new Map<string, number>();
  for (const { members = [] } of nodes) {
    const keys = JSON.stringify(members.map(({ key }) => key));
    counts.set(keys, (counts.get(keys) ?? 0) + 1);
    for (const { key, value } of members) (values.get(key) ?? values.set(key, []).get(key))?.push(value);
  }
  const unclaimed = new Set(leads);
  const members: Shape['members'] = [];
  for (const [key, own] of [...values].sort(([, a], [, b]) => b.length - a.length)) {
    if (!names.has(foldName(key)) || /^$|[\p{Cc}\p{Cs}]/u.test(key)) continue;
    const served = leads.filter(({ rest }) => pathAfter(rest, key) !== undefined);
    // Of two keys that could be one field, only the commoner is part of the shape.
    if (!served.every((lead) => unclaimed.has(lead))) continue;
    served.forEach((lead) => unclaimed.delete(lead));
    const rests = served.map(({ from, rest }) => ({ from, rest: pathAfter(rest, key) ?? '' }));
    const deeper = rests.filter(({ rest }) => rest);
    const nested = own.filter((value) => value.members);
    const inner = deeper.length > 0 ? shapeOf(nested, deeper) : undefined;
    members.push({ key, from: rests.find(({ rest }) => !rest)?.from, inner });
  }
  const isSafe = (keys: string[]): boolean =>
    keys.length <= MAX_USUAL_KEYS &&
    new Set(keys).size === keys.length &&
    keys.every(
      (key) => /^\P{Cs}*$/u.test(key) && (!names.has(foldName(key)) || members.some((one) => one.key === key)),
    );
  const usual = [...counts].filter(([, count]) => count >= nodes.length * USUAL_SHARE).map(([keys]) => keys);
  const lists = nodes.filter(isList).length > nodes.length / 2;
  return {
    isList: lists || undefined,
    names: [...names].sort(),
    usual: lists
      ? []
      : usual
          .sort()
          .map((keys) => JSON.parse(keys) as string[])
          .filter(isSafe),
    members: members
      .filter(({ key }) => !lists || /^(0|[1-9]\d{0,8})$/.test(key))
      .sort((a, b) => (a.key < b.key ? -1 : 1)),
  };
}

export function learnShape(records: JsonNode[], wanted: string[]): Shape | undefined {
  const leads = [...new Set(wanted.map(foldName))].map((from) => ({ from, rest: from }));
  const shape = shapeOf(records, leads);
  return leavesOf(shape).length > 0 ? shape : undefined;
}

type Located = { shape: Shape; path: string[] };

function levelsOf(shape: Shape, path: string[] = []): Located[] {
  return [
    { shape, path },
    ...shape.members.flatMap(({ key, inner }) => (inner ? levelsOf(inner, [...path, key]) : [])),
  ];
}

function leavesOf(root: Shape): { from: string; path: string[] }[] {
  return levelsOf(root).flatMap(({ shape, path }) =>
    shape.members.flatMap(({ key, from }) => (from === undefined ? [] : [{ from, path: [...path, key] }])),
  );
}

/** What the engine's parser makes of a record. */
interface Parsed {
  steps: Sql[][];
  conditions: Sql[];
  /** Null if the record has nothing there. */
  keys(path: string[]): Sql;
  value(path: string[]): Sql;
}

/** A pattern for a key and its colon, as most writers spell them. */
const keyPattern = (path: string[]): string => String.raw`${escapeRegex(JSON.stringify(path.at(-1)))}\s*:\s*`;

function parseOnDuckDb(sql: JsonDialect, text: Sql, root: Shape): Parsed {
  const pointer = (path: string[]): string =>
    path.map((key) => `/${key.replaceAll('~', '~0').replaceAll('/', '~1')}`).join('') || '$';
  const levels = levelsOf(root).map(({ path }) => pointer(path));
  const leaves = leavesOf(root).map(({ path }) => pointer(path));
  const call = (name: string, pointers: string[]): Sql =>
    `try(${name}(${text}, ${sql.list(pointers.map(sql.literal))}))`;
  const flat = levels.length === 1;
  return {
    steps: [
      [
        `${flat ? `try(json_keys(${text}))` : call('json_keys', levels)} AS __ld_keys`,
        `${call('json_extract_string', leaves)} AS __ld_values`,
      ],
    ],
    conditions: ['__ld_keys IS NOT NULL'],
    keys: (path) => (flat ? '__ld_keys' : sql.at('__ld_keys', levels.indexOf(pointer(path)) + 1)),
    value: (path) => sql.at('__ld_values', leaves.indexOf(pointer(path)) + 1),
  };
}

/** In Java: an escaped surrogate without its partner, or one after a backslash, which is harder to tell. */
const MAYBE_HALF = String.raw`(?i)\\ud(?:[89ab]..(?!\\ud[c-f])|(?<!\\ud[89ab]..\\ud)[c-f]|(?<=\\\\ud))`;

function parseOnSpark(sql: JsonDialect, text: Sql, root: Shape): Parsed {
  const levels = levelsOf(root);
  const positionOf = (path: string[]): number => levels.findIndex((level) => level.path.join('\0') === path.join('\0'));
  const column = (path: string[]): Sql => `__ld_object${positionOf(path)}`;
  const value = (path: string[]): Sql => {
    const [outer, key = ''] = [path.slice(0, -1), path.at(-1)];
    return sql.at(column(outer), levels[positionOf(outer)]?.shape.isList ? Number(key) + 1 : sql.literal(key));
  };
  const inner = levels.slice(1);
  const parse = ({ shape, path }: Located): Sql => (shape.isList ? sql.elements : sparkObject)(value(path));
  return {
    steps: [
      [`${sql.at(sparkChecked(text, 'MAP<STRING, STRING>'), 1)} AS ${column([])}`],
      ...inner.map((level) => [`${parse(level)} AS ${column(level.path)}`]),
    ],
    conditions: [
      `${column([])} IS NOT NULL`,
      // Spark would turn half of a surrogate pair into "?", and cannot tell an object from a string that holds one.
      `NOT ${sql.matches(text, MAYBE_HALF)}`,
      ...inner.flatMap(({ path }) => [
        `(${column(path)} IS NOT NULL OR ${value(path)} IS NULL)`,
        `NOT ${sql.matches(text, /^\d+$/.test(path.at(-1) ?? '') ? String.raw`[\[,]\s*"\s*[\[{]` : `${keyPattern(path)}"`)}`,
      ]),
    ],
    keys: (path) =>
      levels[positionOf(path)]?.shape.isList ? 'CAST(NULL AS ARRAY<STRING>)' : `map_keys(${column(path)})`,
    value,
  };
}

/** Whether no key comes twice, and none that the shape lacks could be a field. `open`: any key would be one. */
function keysFit(sql: JsonDialect, keys: Sql, { names, usual, members }: Shape, open: boolean): Sql {
  const among = (text: Sql, texts: string[]): Sql =>
    texts.length > 0 ? `${text} IN (${texts.map(sql.literal).join(', ')})` : 'false';
  const spelled = members.map(({ key }) => key);
  const isStray = (key: Sql): Sql => {
    const foreign = names.some((name) => /[^ -~]/.test(name)) ? ` OR ${sql.bytes(key)} > length(${key})` : '';
    return `NOT ${among(key, spelled)}${open ? '' : ` AND (${among(sql.fold(key), names)}${foreign})`}`;
  };
  const lists = usual.filter((list) => list.length > 0 && (!open || list.every((key) => spelled.includes(key))));
  return cases(
    [
      [`${keys} IS NULL`, 'true'],
      ...lists.map((list): [Sql, Sql] => [`${keys} = ${sql.list(list.map(sql.literal))}`, 'true']),
    ],
    `${sql.size(sql.filter(keys, '__k', isStray))} = 0 AND ${sql.size(`array_distinct(${keys})`)} = ${sql.size(keys)}`,
  );
}

export interface ShapeSql {
  steps: Sql[][];
  /** Whether the fields below hold for this record. */
  fits: Sql;
  /** By folded name. */
  fields: Map<string, { text: Sql; stored: Sql }>;
}

const unspaced = (text: Sql): Sql => `replace(${text}, ' ', '')`;

/** `text` is null for a record that is plainly no object. */
export function compileShape(sql: JsonDialect, text: Sql, root: Shape, wanted: Wanted[], open: boolean): ShapeSql {
  const parsed = (sql.engine === 'spark' ? parseOnSpark : parseOnDuckDb)(sql, text, root);
  const conditions = [
    ...parsed.conditions,
    ...levelsOf(root).map(({ shape, path }) => keysFit(sql, parsed.keys(path), shape, open && path.length === 0)),
  ];
  const [values, literals]: [Sql[], Sql[]] = [[], []];
  const fields: ShapeSql['fields'] = new Map();
  for (const [at, { from, path }] of leavesOf(root).entries()) {
    const [value, literal] = [`__ld_value${at}`, `__ld_literal${at}`];
    // A whole number comes through as it is, and only to a date does it matter whether it was in quotes.
    const isDate = wanted.some((one) => foldName(one.from) === from && /date|timestamp/.test(one.type.kind));
    // These tests cost far less than a pattern, and rule out most values.
    const marks = ['.', 'e', 'E'].map((mark) => `contains(${value}, '${mark}')`).join(' OR ');
    const mayBeNumber = `${value} < ':' AND ` + (isDate ? `instr(${value}, '-') < 2` : `(${marks})`);
    values.push(`${parsed.value(path)} AS ${value}`);
    // The number is looked up in the record's text. A string gives its opening quote too.
    const found = sql.extract(text, `${keyPattern(path)}("[^"]*|${NUMBER})`, 1);
    literals.push(`${cases([[`${mayBeNumber} AND ${sql.matches(value, whole(NUMBER))}`, found]])} AS ${literal}`);
    const isString = sql.startsWith(literal, '"');
    const isSame = `${literal} IN (${value}, '"' || ${value}${isDate ? '' : `, ${value} || '0'`})`;
    const isNested = `${sql.startsWith(value, '{')} OR ${sql.startsWith(value, '[')}`;
    const mayDiffer = sql.matches(value, String.raw`\d[.eE][-+\d]|NaN|Inf|\\uD`);
    const isInText = `contains(${unspaced(text)}, ${unspaced(value)}) AND NOT contains(${value}, ${sql.literal('\\uD')})`;
    conditions.push(
      cases(
        [
          [
            `${literal} IS NOT NULL`,
            cases([[isSame, 'true']], `try_cast(${literal} AS DOUBLE) = try_cast(${value} AS DOUBLE)`),
          ],
          [isNested, `NOT ${mayDiffer} OR ${isInText}`],
          [`${value} IN ('NaN', 'nan') OR contains(${value}, 'Infinity') OR ${sql.endsWith(value, 'inf')}`, 'false'],
        ],
        'true',
      ),
    );
    const stored = `coalesce(NOT ${isString}, false)`;
    fields.set(from, { text: cases([[stored, literal]], value), stored });
  }
  const fits = `coalesce(${conditions.map((condition) => `(${condition})`).join(' AND ')}, false) AS __ld_fits`;
  return { steps: [...parsed.steps, values, literals, [fits]], fits: '__ld_fits', fields };
}
