import { type SqlDialect, cases, escapeRegex, whole } from '../../values';
import { RECORD, SWITCHES, type Sql, switchColumn } from '../format';
import type { CsvDialect } from './layout';
import { inClass, isEscaped, quotedCell, quotedText, spacesAround } from './patterns';

/** The record's cells: an array of texts, or null where a quote is broken. */
export const CELLS = '__ld_cells';
const [LINE, PIECES] = ['__ld_line', '__ld_pieces'];
/** Unicode keeps these for a program's own use, so they can stand in for escaped characters. */
const [FIRST_MARK, SECOND_MARK, CELL_END] = ['\ufdd0', '\ufdd1', '\ufdd2'];
/** Single bytes are quicker. A row that holds one takes the slower way. */
const [HELD_QUOTE, HELD_ESCAPE] = ['\x1d', '\x1c'];
const ROW_END = '\x1e';
const DUMP_ESCAPES = { n: '\n', t: '\t', r: '\r', b: '\b', f: '\f', v: '\v', 0: '\0', Z: '\x1a' };

/** Arrays, which the two engines spell differently. Positions count from 1. */
export interface Arrays {
  size: (array: Sql) => Sql;
  of: (items: Sql[]) => Sql;
  /** Null past the end. */
  at: (array: Sql, position: number) => Sql;
  from: (array: Sql, position: number) => Sql;
  split: (text: Sql, separator: string) => Sql;
  join: (array: Sql) => Sql;
  map: (array: Sql, body: (item: Sql) => Sql) => Sql;
  some: (array: Sql, test: (item: Sql) => Sql) => Sql;
}

export function arraysOf(sql: SqlDialect): Arrays {
  const duck = sql.engine === 'duckdb';
  const lambda = (body: (item: Sql) => Sql): string => (duck ? `lambda __c: ${body('__c')}` : `__c -> ${body('__c')}`);
  const size = (array: Sql): Sql => `${duck ? 'len' : 'size'}(${array})`;
  return {
    size,
    of: (items: Sql[]): Sql => (duck ? `[${items.join(', ')}]` : `array(${items.join(', ')})`),
    at: (array: Sql, position: number): Sql => (duck ? `${array}[${position}]` : `get(${array}, ${position - 1})`),
    from: (array: Sql, position: number): Sql =>
      duck ? `${array}[${position}:]` : `slice(${array}, ${position}, ${size(array)})`,
    split: (text: Sql, separator: string): Sql =>
      duck
        ? `string_split(${text}, ${sql.literal(separator)})`
        : `split(${text}, ${sql.literal(escapeRegex(separator))}, -1)`,
    join: (array: Sql): Sql => (duck ? `list_aggregate(${array}, 'string_agg', '')` : `array_join(${array}, '')`),
    map: (array: Sql, body: (item: Sql) => Sql): Sql =>
      `${duck ? 'list_transform' : 'transform'}(${array}, ${lambda(body)})`,
    some: (array: Sql, test: (item: Sql) => Sql): Sql =>
      duck ? `list_contains(list_transform(${array}, ${lambda(test)}), true)` : `exists(${array}, ${lambda(test)})`,
  };
}

const swap = (sql: SqlDialect, text: Sql, pairs: [string, string][]): Sql =>
  pairs.reduce((rest, [from, to]) => `replace(${rest}, ${sql.literal(from)}, ${sql.literal(to)})`, text);

/** A cell without the spaces that belong to the layout. */
function unpadded(sql: SqlDialect, dialect: CsvDialect, cells: Sql): Sql {
  return dialect.padded ? arraysOf(sql).map(cells, (cell) => `TRIM(BOTH ' ' FROM ${cell})`) : cells;
}

function plainCells(sql: SqlDialect, dialect: CsvDialect): Sql {
  const { delimiter } = dialect;
  const text = dialect.spaced ? swap(sql, LINE, [[`${delimiter} `, delimiter]]) : LINE;
  return unpadded(sql, dialect, arraysOf(sql).split(text, delimiter));
}

/** The last cell is what lies beyond the widths, so that a line that is too long shows as one with too many cells. */
function fixedCells(sql: SqlDialect, widths: number[]): Sql {
  let start = 1;
  const cells = widths.map((width) => `TRIM(BOTH ' ' FROM substr(${LINE}, ${(start += width) - width}, ${width}))`);
  return arraysOf(sql).of([...cells, `substr(${LINE}, ${start})`]);
}

function dumpCells(sql: SqlDialect, dialect: CsvDialect, escape: string): Sql {
  const { split, map } = arraysOf(sql);
  const held = swap(sql, LINE, [
    [escape + escape, FIRST_MARK],
    [escape + dialect.delimiter, SECOND_MARK],
  ]);
  const escapes = Object.entries(DUMP_ESCAPES).map(([letter, meant]): [string, string] => [escape + letter, meant]);
  const restore: [string, string][] = [
    ...escapes,
    [escape, ''],
    [FIRST_MARK, escape],
    [SECOND_MARK, dialect.delimiter],
  ];
  return map(split(held, dialect.delimiter), (cell) =>
    cases([[`${cell} = ${sql.literal(`${escape}N`)}`, "''"]], swap(sql, cell, restore)),
  );
}

/** The definition: a regular expression finds each cell, and each is then taken out of its quotes. */
function anyQuotedCells(sql: SqlDialect, dialect: CsvDialect, quote: string): Sql {
  const { map, some } = arraysOf(sql);
  const quoted = quotedCell(dialect, sql.engine);
  const delimiter = escapeRegex(dialect.delimiter) + (dialect.spaced ? ' ?' : '');
  const pattern = sql.literal(String.raw`(?s)(${quoted}|.*?)(?:${delimiter}|${ROW_END}\z)`);
  const isQuoted = (cell: Sql): Sql =>
    `contains(${cell}, ${sql.literal(quote)}) AND ${sql.matches(cell, whole(quoted))}`;
  const inner = (cell: Sql): Sql => {
    const bare = spacesAround(dialect) ? `TRIM(BOTH ' ' FROM ${cell})` : cell;
    const text = `substr(${bare}, 2, length(${bare}) - 2)`;
    if (!isEscaped(dialect)) return swap(sql, text, [[quote + quote, quote]]);
    const escape = dialect.escape ?? '';
    return sql.replace(text, `${escapeRegex(escape)}([${inClass(quote + escape)}])|${escapeRegex(quote)}(.)`, '$1$2');
  };
  const isBroken = (cell: Sql): Sql => `left(${cell}, 1) = ${sql.literal(quote)} AND NOT (${isQuoted(cell)})`;
  return sql.let(`regexp_extract_all(${LINE} || ${sql.literal(ROW_END)}, ${pattern}, 1)`, (raw) =>
    cases(
      [[dialect.delimiter !== '\t' && some(raw, isBroken), 'NULL']],
      map(raw, (cell) => cases([[isQuoted(cell), inner(cell)]], dialect.padded ? `TRIM(BOTH ' ' FROM ${cell})` : cell)),
    ),
  );
}

/**
 * For DuckDB, on which regular expressions that capture are slow: a quoted row as one text, with `CELL_END` between its
 * cells. Between the quotes of a row in which each starts or ends a cell, every other piece is outside them, and only
 * there does a delimiter end a cell. The cheapest test comes first, and the definition last.
 */
function markedCells(sql: SqlDialect, dialect: CsvDialect, quote: string): Sql {
  const { delimiter } = dialect;
  const { split, join } = arraysOf(sql);
  const escape = isEscaped(dialect) ? (dialect.escape ?? '') : '';
  const marked = (text: Sql): Sql => swap(sql, text, [[delimiter, CELL_END]]);
  const [before, inside, after] = [`${PIECES}[1]`, `${PIECES}[2]`, `${PIECES}[3]`];
  const oneQuotedCell = [
    `len(${PIECES}) = 3`,
    `(${before} = '' OR suffix(${before}, ${sql.literal(delimiter)}))`,
    `(${after} = '' OR prefix(${after}, ${sql.literal(delimiter)}))`,
    ...(escape ? [`NOT contains(${LINE}, ${sql.literal(escape)})`] : []),
  ].join(' AND ');

  const marks = HELD_QUOTE + HELD_ESCAPE;
  const bare = `[^${inClass(delimiter + quote + escape + marks)}]*`;
  const rowOf = (text: string): string => {
    const cell = `(?:${escapeRegex(quote)}${text}${escapeRegex(quote)}|${bare})`;
    return `regexp_full_match(${LINE}, ${sql.literal(`${cell}(?:${escapeRegex(delimiter)}${cell})*`)})`;
  };
  const inQuotes = quotedText(dialect, 'duckdb')
    .replaceAll('[^', `[^${marks}`)
    .replace(String.raw`[\s\S]`, `[^${marks}]`);
  const held = escape
    ? split(
        swap(sql, LINE, [
          [escape + escape, HELD_ESCAPE],
          [escape + quote, HELD_QUOTE],
        ]),
        quote,
      )
    : PIECES;
  const doubled = `__p = '' AND __i > 1 AND __i < len(${held})`;
  const piece = cases(
    [
      ['__i % 2 = 0', '__p'],
      [doubled, sql.literal(quote)],
    ],
    marked('__p'),
  );
  const joined = join(`list_transform(${held}, lambda __p, __i: ${piece})`);
  return cases(
    [
      [oneQuotedCell, `${marked(before)} || ${inside} || ${marked(after)}`],
      [rowOf(bare), marked(swap(sql, LINE, [[quote, '']]))],
      [
        rowOf(inQuotes),
        swap(
          sql,
          joined,
          escape
            ? [
                [HELD_ESCAPE, escape],
                [HELD_QUOTE, quote],
              ]
            : [],
        ),
      ],
    ],
    `list_aggregate(${anyQuotedCells(sql, dialect, quote)}, 'string_agg', ${sql.literal(CELL_END)})`,
  );
}

/** The steps that give `CELLS`. `other` is the dialect under the `backslash` switch, where the file has a say. */
export function cellSteps(sql: SqlDialect, dialect: CsvDialect, other?: CsvDialect): Sql[][] {
  const { quote, escape, widths, delimiter } = dialect;
  const has = (text: string): Sql => `contains(${LINE}, ${sql.literal(text)})`;
  const line = cases([[RECORD.last, `TRIM(TRAILING ${sql.literal('\x1a')} FROM ${RECORD.text})`]], RECORD.text);
  const steps = (cells: Sql, ...between: Sql[]): Sql[][] => [[`${line} AS ${LINE}`], between, [`${cells} AS ${CELLS}`]];
  if (widths) return steps(fixedCells(sql, widths));
  const plain = plainCells(sql, dialect);
  if (quote === null)
    return steps(escape === null ? plain : cases([[has(escape), dumpCells(sql, dialect, escape)]], plain));

  const escaped = other && `${switchColumn(SWITCHES.backslash)} AND ${has(other.escape ?? '')}`;
  const either = (cells: typeof markedCells): Sql =>
    cases([[escaped, other ? cells(sql, other, quote) : '']], cells(sql, dialect, quote));
  if (sql.engine !== 'duckdb' || delimiter.length > 1 || dialect.spaced || dialect.padded) {
    return steps(cases([[has(quote), either(anyQuotedCells)]], plain));
  }
  // To choose between arrays costs as much as to make them, so the choice is between texts.
  const unquoted = `${PIECES} IS NULL`;
  const separator = cases([[unquoted, sql.literal(delimiter)]], sql.literal(CELL_END));
  const pieces = `${cases([[has(quote), arraysOf(sql).split(LINE, quote)]])} AS ${PIECES}`;
  return steps(`string_split(${cases([[unquoted, LINE]], either(markedCells))}, ${separator})`, pieces);
}
