import { DUCKDB, cases, escapeRegex } from '../../values/dialect';
import { RECORD, type Sql } from '../format';
import { NUMBER } from './scan';
import type { Shape, ShapeSql } from './shape';

/*
 * DuckDB parses a record once for its keys and once for its values, and must then look up each fraction's digits. Where
 * every line of a block has a usual list of keys, one replacement leaves only the wanted values, as the file spells
 * them. It only decides speed: a block with any other line is left as it is.
 */

/** Valid JSON holds no control characters. */
const SEPARATOR = '\x1f';
const CELLS = '__ld_compact';
/** The most that a replacement can name. */
const MAX_GROUPS = 99;
/** A longer pattern takes too long to compile. */
const MAX_PATTERN_LENGTH = 60_000;

const PLAIN_TEXT = String.raw`[^"\\\x00-\x1f]*`;
const OPEN_STRING = String.raw`"${PLAIN_TEXT}(?:\\(?:["\\/bfnrt]|u[\da-fA-F]{4})${PLAIN_TEXT})*`;
const BARE = `(?:${NUMBER}|true|false|null)`;
const SCALAR = `(?:${OPEN_STRING}"|${BARE})`;
/** A string keeps its opening quote, which tells it from the other values. */
const WANTED = `(${OPEN_STRING}(?=")|${BARE}(?!"))"?`;
const UNWANTED = String.raw`(?:${SCALAR}|\[(?:${SCALAR}(?:, ?(?! |\])|(?=\])))*\]|\{(?:"${PLAIN_TEXT}": ?${SCALAR}(?:, ?(?=")|(?=\})))*\})`;

export interface CompactSql extends Pick<ShapeSql, 'steps' | 'fields'> {
  /** Undefined unless every line has the shape. */
  rewrite: (bytes: Buffer) => Buffer | undefined;
}

/** Matches the bytes of an object with a usual list of keys. `groups` gets the field of each group, in order. */
function objectPattern({ usual, members }: Shape, groups: string[], open: boolean): string {
  const memberOf = (key: string): Shape['members'][number] | undefined => members.find((one) => one.key === key);
  const valueOf = (key: string): string => {
    const { from, inner } = memberOf(key) ?? {};
    if (inner) return from === undefined ? `(?:${objectPattern(inner, groups, false)}|null)` : '(?!)';
    if (from === undefined) return UNWANTED;
    groups.push(from);
    return WANTED;
  };
  const pair = (key: string): string =>
    `${escapeRegex(Buffer.from(JSON.stringify(key)).toString('latin1'))}: ?${valueOf(key)}`;
  const lists = usual.filter((keys) => !open || keys.every(memberOf));
  return String.raw`\{(?:${lists.map((keys) => keys.map(pair).join(', ?')).join('|') || '(?!)'})\}`;
}

function fieldOf(cell: Sql): { text: Sql; stored: Sql } {
  const isString = `prefix(${cell}, '"')`;
  const decoded = cases(
    [[`contains(${cell}, ${DUCKDB.literal('\\')})`, `json_extract_string(${cell} || '"', '$')`]],
    `substr(${cell}, 2)`,
  );
  const hasValue = `${cell} NOT IN ('', 'null')`;
  return {
    text: cases([
      [isString, decoded],
      [hasValue, cell],
    ]),
    stored: `(NOT ${isString} AND ${hasValue})`,
  };
}

export function compileCompact(shape: Shape, open: boolean): CompactSql | undefined {
  const groups: string[] = [];
  const source = String.raw`${objectPattern(shape, groups, open)}\r?(?:\n|$)`;
  if (groups.length === 0 || groups.length > MAX_GROUPS || source.length > MAX_PATTERN_LENGTH) return undefined;
  const names = [...new Set(groups)];
  // Of a field's groups, at most one takes part in a match.
  const cells = names.map((name) => groups.flatMap((one, at) => (one === name ? `$${at + 1}` : [])).join(''));
  const [pattern, replacement] = [new RegExp(source, 'gy'), `${cells.join(SEPARATOR)}\n`];
  const cell = (at: number): Sql => `${CELLS}${at}`;
  return {
    rewrite(bytes) {
      // The replacing stops at the first other line, so only a text that was all replaced ends in a LF.
      if (bytes.at(-1) === 10) return undefined;
      try {
        const text = bytes.toString('latin1').replace(pattern, replacement);
        return text.endsWith('\n') ? Buffer.from(text, 'latin1').subarray(0, -1) : undefined;
      } catch {
        // A very long record has overflowed the pattern's stack.
        return undefined;
      }
    },
    steps: [
      [`string_split(${RECORD.text}, ${DUCKDB.literal(SEPARATOR)}) AS ${CELLS}`],
      names.map((_, at) => `${CELLS}[${at + 1}] AS ${cell(at)}`),
    ],
    fields: new Map(names.map((name, at) => [name, fieldOf(cell(at))])),
  };
}
