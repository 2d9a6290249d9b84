import { LakedropError } from '../errors';
import { foldName } from '../pipeline/names';
import type { ReadOptions } from '../pipeline/pipeline';
import { quoted, textOf } from './fields';
import type { Value } from './format';

/** How many rows are looked at to find the header. */
export const SAMPLE_ROWS = 200;
const MAX_TITLE_ROWS = 50;

/** A row of a CSV file or a worksheet. */
export interface TableRow {
  row: number;
  /** Its last line, if it has several. */
  end?: number;
  source: string;
  cells: Value[];
  fault?: string;
}

export interface Header {
  /** The row that the data follows: the header's last, or the last of `read.skipAfterHeader`. */
  row: number;
  names: string[];
  /** The text of its first row. */
  source: string;
  /** How many of the pipeline's fields it names. */
  matches: number;
  warning?: string;
}

const isBlank = (cell: Value | undefined): boolean => textOf(cell).trim() === '';
export const isBlankRow = ({ cells, fault }: TableRow): boolean => !fault && cells.every(isBlank);
const filled = ({ cells }: TableRow): number => cells.filter((cell) => !isBlank(cell)).length;
const widthOf = ({ cells }: TableRow): number => cells.findLastIndex((cell) => !isBlank(cell)) + 1;

function looksLikeNames(row: TableRow): boolean {
  const names = row.cells.map((cell) => foldName(textOf(cell))).filter(Boolean);
  const words = names.filter((name) => /\p{L}/u.test(name) || /^(19|20)\d\d\b/.test(name));
  return /\p{L}/u.test(names[0] ?? '') && new Set(names).size === names.length && words.length > names.length / 2;
}

/** Whether some column holds numbers or dates in every row below, and in no row down to this one. */
function headsFigures(above: TableRow[], row: TableRow, below: TableRow[]): boolean {
  return row.cells.some((_, at) => {
    const isFigure = ({ cells }: TableRow): boolean => /^\s*[-+]?\d/.test(textOf(cells[at]));
    const given = below.filter(({ cells }) => !isBlank(cells[at]));
    return given.length > 0 && given.every(isFigure) && !isBlank(row.cells[at]) && ![...above, row].some(isFigure);
  });
}

/** Whether a row of names spans the rows below it, and those above are plainly a title or export details. */
function followsTitle(above: TableRow[], row: TableRow, below: TableRow[]): boolean {
  if (!looksLikeNames(row)) return false;
  const spanned = below.filter((next) => next.cells.length >= widthOf(row) && widthOf(next) <= row.cells.length);
  if (spanned.length < below.length * 0.6) return false;
  const [count, fullest] = [filled(row), Math.max(...above.map(filled))];
  const afterGap = above.every((one) => row.row > lastLine(one) + 1);
  if (headsFigures(above, row, below)) return count > fullest || (afterGap && count > 1);
  // In a table of text alone, one word above a row of words is more likely a header with gaps.
  const isProse = above.some(({ cells }) => cells.some((cell) => /\S\s+\S|^#/.test(textOf(cell))));
  return afterGap ? count > fullest && (below.length > 0 || fullest === 1) : isProse && count >= fullest * 2;
}

function headerByShape(rows: TableRow[]): number {
  for (const [at, row] of rows.slice(0, MAX_TITLE_ROWS).entries()) {
    const previous = rows[at - 1];
    if (!previous) continue;
    if (followsTitle(rows.slice(0, at), row, rows.slice(at + 1))) return at;
    // Two alike rows of several values make a table, whatever follows.
    if (filled(row) > 2 && filled(row) === filled(previous)) break;
  }
  return 0;
}

export const lastLine = ({ row, end }: TableRow): number => end ?? row;

/** The width of most rows. Of two that are as common, the wider wins, since it loses no value. */
function commonWidth(rows: TableRow[]): number {
  const counts = new Map<number, number>();
  for (const { cells, fault } of rows) if (!fault) counts.set(cells.length, (counts.get(cells.length) ?? 0) + 1);
  return [...counts].sort(([width, count], [other, otherCount]) => otherCount - count || other - width)[0]?.[0] ?? 1;
}

/** Several header rows as one, with each column's distinct parts joined by a space. */
function joined(rows: TableRow[]): TableRow {
  const [first, last] = [rows[0], rows.at(-1)] as [TableRow, TableRow];
  if (rows.length === 1) return first;
  const cells = Array.from({ length: Math.max(...rows.map((row) => row.cells.length)) }, (_, at) =>
    [...new Set(rows.map((row) => textOf(row.cells[at]).trim()))].filter(Boolean).join(' '),
  );
  return { row: first.row, end: lastLine(last), source: first.source, cells };
}

/** By its shape, a header of several rows is found at its last. The rows above belong to it, unless they are a title. */
function startOfHeader(rows: TableRow[], found: number, height: number): number {
  const isPart = (above: TableRow | undefined, row: TableRow | undefined): boolean =>
    above !== undefined && widthOf(above) > 1 && lastLine(above) + 1 === row?.row;
  let start = found;
  while (height > 1 && rows[start + height] && widthOf(rows[start] as TableRow) === 1) start++;
  if (start > found) return widthOf(rows[start] as TableRow) > 1 ? start : found;
  while (start > found - height + 1 && isPart(rows[start - 1], rows[start])) start--;
  return start;
}

/** Where the header starts: by the names that the pipeline wants, else by the table's shape. */
function locate(rows: TableRow[], height: number, matchesOf: (row: TableRow) => number): number {
  const candidates = rows.slice(0, MAX_TITLE_ROWS).map((_, at) => joined(rows.slice(at, at + height)));
  let best = startOfHeader(rows, headerByShape(rows), height);
  for (const [at, row] of candidates.entries()) {
    const [matches, header] = [matchesOf(row), candidates[best] as TableRow];
    // One name alone may be a value that happens to spell it.
    const credible = matches > 1 || at < best || filled(row) > filled(header) || filled(row) === 1;
    // A first row with the wanted names is the header, whatever the rows below look like.
    const settles = at === 0 && matches > 0 && (matches > 1 || filled(row) > 2);
    const better = matches > matchesOf(header) || (settles && matches === matchesOf(header));
    if (better && credible) best = at;
  }
  return best;
}

/** Finds the header among the first rows. `wanted` are the folded names of the pipeline's fields. */
export function findHeader(sample: TableRow[], read: ReadOptions, wanted: Set<string>): Header | undefined {
  const rows = sample.filter((row) => row.row > (read.skipRows ?? 0) && !isBlankRow(row));
  const [first] = rows;
  if (!first) return undefined;
  const dataAfter = (line: number): number => {
    const skipped = rows.filter(({ row }) => row > line).slice(0, read.skipAfterHeader ?? 0);
    return Math.max(line, ...skipped.map(lastLine));
  };
  if (read.header === false) {
    // Where rows may be short, most of them may be.
    const widest = read.shortRows === 'pad' ? Math.min(Math.max(...rows.map(widthOf)), wanted.size || Infinity) : 0;
    const names = Array.from({ length: Math.max(commonWidth(rows), widest) }, (_, at) => `column_${at + 1}`);
    return { row: dataAfter(first.row - 1), names, source: first.source, matches: 0 };
  }
  const matchesOf = ({ cells }: TableRow): number =>
    new Set(cells.map((cell) => foldName(textOf(cell))).filter((name) => wanted.has(name))).size;
  const height = read.headerRows ?? 1;
  const start = read.skipRows === undefined ? locate(rows, height, matchesOf) : 0;
  const header = joined(rows.slice(start, start + height));
  const warning =
    start === 0
      ? undefined
      : `Row ${header.row} was taken as the header, and the text above it (${quoted(first.source)}) was left out. ` +
        'Set read.skipRows to settle it.';
  return {
    row: dataAfter(lastLine(header)),
    names: header.cells.map(textOf),
    source: header.source,
    matches: matchesOf(header),
    warning,
  };
}

/**
 * Tells the rows that spell a header's names again, in any letter case. It fails on one that has them in another order.
 * Names of one letter are as likely values.
 */
export function repeatFinder(names: string[]): (row: TableRow) => boolean {
  const folded = names.map(foldName).filter(Boolean);
  const known = new Set(folded);
  if (known.size < 2 || folded.every((name) => name.length < 2)) return () => false;
  const isKnown = (cell: Value): boolean => isBlank(cell) || (typeof cell === 'string' && known.has(foldName(cell)));
  return ({ cells, source }) => {
    if (!cells.every(isKnown)) return false;
    const own = cells.map((cell) => foldName(textOf(cell)));
    if (new Set(own.filter(Boolean)).size < known.size) return false;
    if (names.every((name, at) => foldName(name) === (own[at] ?? ''))) return true;
    throw new LakedropError(
      'bad_file',
      `The header comes again among the rows, in another order: ${quoted(source)}. Drop each table as a file of its own.`,
    );
  };
}
