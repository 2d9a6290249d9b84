import type { CsvLayout } from '../formats/csv/layout';
import { hasTotalLabel } from '../formats/totals';
import { foldName } from '../pipeline/names';
import { escapeRegex, isNullWord, marksThatFit, quoted, splitAffixes } from '../values';
import { type ReadSettings, counted } from './draft';
import { type Subject, type Survey, ask } from './survey';

// What the first and last rows of a table show about lines that are no data. A setting from here drops a line of
// every later file too, so one odd value is never enough for it.

const FIRST_ROWS = 200;
const MAX_FOOTER = 10;
/** What a row of units or types has in place of a value. */
const UNIT =
  /^([([].*[)\]]|\p{Sc}|%|°[CF]|k?g|[kcm]?m|usd|eur|gbp|number|integer|int|text|string|date|decimal|float)$/iu;
const MAX_LABEL_ROWS = 3;
/** How a trailer record starts. */
const TRAILER_WORD = /^\W?(trl|trailer|t|eof|end|footer|\w* ?count|rows|records)\W*$/i;
const FOOTER_WORDS =
  /\b(printed|page \d|generated|exported|created|prepared|run (on|at|date)|source:|notes?:|copyright|confidential|end of|rights reserved|\d+ (rows?|records?|items?))|©/i;

export interface EdgeRow {
  row: number;
  /** Its last line. */
  end: number;
  /** Empty for a row that could not be split. */
  cells: string[];
  text: string;
}

/** A table's first rows and its last, in order and each once. */
export interface Edges {
  names: string[];
  rows: EdgeRow[];
  /** For each column, the kind that nearly all of its values have. */
  kinds: (Kind | undefined)[];
}

type Kind = 'number' | 'date' | 'email' | 'uuid' | 'ip' | 'boolean';

function kindOf(text: string): Kind | undefined {
  if (/^\d{1,3}(\.\d{1,3}){3}$/.test(text) && !/^\d+(\.\d{3})+$/.test(text)) return 'ip';
  if (/^\d{1,4}[-/. ]\s?(\d\d?|\p{L}{3,9})[-/. ]\s?\d{1,4}($|[ T,]+\d)/u.test(text) && !/^\d+( \d{3})+$/.test(text))
    return 'date';
  if (marksThatFit(text).length > 0 || splitAffixes(text)?.affixes.some((one) => /\p{Sc}|%/u.test(one)))
    return 'number';
  if (/^[^\s@]+@[^\s@]+\.\w+$/.test(text)) return 'email';
  if (/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i.test(text)) return 'uuid';
  return /^(true|false)$/i.test(text) ? 'boolean' : undefined;
}

const isGiven = (text: string | undefined): text is string => !!text && !isNullWord(text);

function commonKind(texts: string[]): Kind | undefined {
  const kinds = texts.map(kindOf);
  return kinds.find((kind) => kind && kinds.filter((other) => other === kind).length >= kinds.length * 0.5);
}

export async function readEdges(subject: Subject, { table, fields, rejects, files, rejected }: Survey): Promise<Edges> {
  const cells = fields.map(({ sql }) => `coalesce(trim(CAST(${sql} AS VARCHAR)), '')`).join(', ');
  const some = (order: string, count: number): string =>
    `(SELECT "row", [${cells}] AS cells FROM ${table} ORDER BY 1 ${order} LIMIT ${count})`;
  const sql = `${some('ASC', FIRST_ROWS)} UNION ${some('DESC', MAX_FOOTER + 1)}`;
  const read = table ? await ask<{ row: bigint; cells: string[] }>(subject, sql) : [];
  const layout = files[0]?.format === 'csv' ? (files[0].layout as CsvLayout) : undefined;
  const lines = (text: string): number => (layout ? (text.match(/\n/g)?.length ?? 0) : 0);
  const rows = [
    ...read.map(({ row, cells }) => ({
      row: Number(row),
      cells,
      text: cells.filter(Boolean).join(layout?.delimiter ?? ', '),
    })),
    ...(rejects.length < rejected ? [] : rejects).map(({ row, source }) => ({
      row: row ?? 0,
      cells: [],
      text: source,
    })),
  ]
    .map((one): EdgeRow => ({ ...one, end: one.row + lines(one.text) }))
    .sort((a, b) => a.row - b.row);
  return {
    names: layout?.names.filter((_, at) => !layout.unused?.includes(at)) ?? fields.map(({ name }) => name),
    rows,
    kinds: fields.map((_, at) => commonKind(rows.map((one) => one.cells[at]).filter(isGiven))),
  };
}

/** The columns with a kind in which a row has a value, and those of them in which it has another kind. */
function misfits({ kinds }: Edges, cells: string[]): { given: number; odd: number } {
  const given = [...kinds.keys()].filter((at) => kinds[at] && isGiven(cells[at]?.trim()));
  return { given: given.length, odd: given.filter((at) => kindOf(cells[at]?.trim() ?? '') !== kinds[at]).length };
}

/** Whether a column's name comes again below it, or is a code such as `A001` in the same series as all its values. */
function isAmongValues(name: string, values: string[]): boolean {
  const seriesOf = (text: string): string => text.replace(/\d/g, '0');
  const isCode = /\d{3}/.test(name) && values.length > 1 && values.every((one) => seriesOf(one) === seriesOf(name));
  return isCode || (name.length > 1 && values.filter((one) => one === name).length > 1);
}

export function missingHeader(edges: Edges): ReadSettings | undefined {
  const { names, rows, kinds } = edges;
  const { given, odd } = misfits(edges, names);
  const only = names.map((name) => kindOf(name.trim()));
  if (rows.length === 0 && only.includes('date') && only.includes('number'))
    return { header: { value: false, why: `the only row, ${quoted(names.join(', '))}, has values and no names` } };
  const recurs = names.some((name, at) =>
    isAmongValues(
      name,
      rows.map(({ cells }) => cells[at] ?? ''),
    ),
  );
  if ((given === 0 && !recurs) || odd > 0) return undefined;
  // Years, months and pandas' own 0, 1, 2 are names too.
  const numbers = names.filter((_, at) => kinds[at] === 'number').map(Number);
  const mayBeNames = numbers.length < names.length || numbers[0] !== 1;
  const counts =
    mayBeNames &&
    numbers.length > 2 &&
    numbers.every((number, at) => at === 0 || number === (numbers[at - 1] ?? 0) + 1);
  const isYear = (text = ''): boolean => /^(19|20)\d\d$/.test(text.trim());
  const areYears = names.every(
    (name, at) => !kinds[at] || (isYear(name) && !rows.every(({ cells }) => isYear(cells[at]))),
  );
  if (counts || (areYears && given > 0)) return undefined;
  return { header: { value: false, why: `the first row, ${quoted(names.join(', '))}, looks like the rows below it` } };
}

function hasRepeats(names: string[]): boolean {
  const folded = names.map(foldName).filter(Boolean);
  return folded.some((name, at) => folded.slice(0, at).some((earlier) => name === earlier));
}

const isUnnamed = (name: string): boolean => /^(column_\d+)?$/.test(name.trim());

/** Notes that were taken for the header, or a header record such as `HDR,20240313` in a file without names. */
export function notesAbove(edges: Edges, hasHeader: boolean): ReadSettings | undefined {
  const { names, rows, kinds } = edges;
  const fits = ({ cells }: EdgeRow): boolean => cells.length > 0 && misfits(edges, cells).odd === 0;
  const start = rows.findIndex((_, at) =>
    rows.slice(at, at + 2).every((one) => fits(one) && misfits(edges, one.cells).given > 0),
  );
  const above = rows[start - 1];
  if (!above) return undefined;
  if (!hasHeader) {
    const isRecord = start === 1 && above.cells.length === 0 && kinds[0] && /^"?\p{L}/u.test(above.text);
    return isRecord
      ? { skipRows: { value: above.end, why: `row ${above.row}, ${quoted(above.text)}, is no data` } }
      : undefined;
  }
  const { given, odd } = misfits(edges, above.cells);
  if (start < 2 || odd < Math.max(2, given) || !above.cells.every(Boolean) || !names.some(isUnnamed)) return undefined;
  return { skipRows: { value: above.row - 1, why: `the header is row ${above.row}, ${quoted(above.text)}` } };
}

export function labelRow(edges: Edges): ReadSettings | undefined {
  const [first, ...rest] = edges.rows;
  if (!first || rest.length < 2) return undefined;
  const { given, odd } = misfits(edges, first.cells);
  const isAlone = rest.slice(0, 5).some(({ cells }) => cells.length > 0 && misfits(edges, cells).odd === 0);
  if (odd === 0 || odd < given || !isAlone || (odd < 2 && !first.cells.some((cell) => UNIT.test(cell))))
    return undefined;
  const why = `row ${first.row}, ${quoted(first.text)}, has words where the rows below have values`;
  const isPartOfHeader = hasRepeats(edges.names) || edges.names.some(isUnnamed);
  const more = rest.slice(0, MAX_LABEL_ROWS).findIndex(({ cells }) => misfits(edges, cells).odd < Math.max(2, given));
  const count = 1 + Math.max(0, more);
  return isPartOfHeader ? { headerRows: { value: count + 1, why } } : { skipAfterHeader: { value: count, why } };
}

/** The last rows that are no data: those below a gap, or those that each look like a note or a total. */
function footerRows(edges: Edges): EdgeRow[] {
  const { rows, kinds } = edges;
  const isOdd = ({ cells }: EdgeRow): boolean => cells.length === 0 || misfits(edges, cells).odd > 0;
  const isNote = (one: EdgeRow): boolean => {
    const { given, odd } = misfits(edges, one.cells);
    const [start = ''] = one.text.split(/[,;|\t]/);
    const isWorded = FOOTER_WORDS.test(one.text);
    // A row that was cut short starts like the others.
    if (one.cells.length === 0)
      return kinds[0] ? kindOf(start.replaceAll('"', '')) !== kinds[0] : isWorded || hasTotalLabel([start]);
    const filled = one.cells.filter(Boolean).length;
    if (odd > 0 && kinds[0] && TRAILER_WORD.test(start) && /\d/.test(one.text)) return true;
    const above = rows[rows.indexOf(one) - 1];
    if (/^(average|mean|count):?$/i.test(start) && above && isNote(above)) return true;
    if (hasTotalLabel(one.cells)) return odd > 0 || /^(grand )?totals?:?$/i.test(start);
    return (
      odd === given && (odd > 1 || (isWorded && (odd > 0 || filled === 1)) || (odd > 0 && filled * 2 <= kinds.length))
    );
  };
  const last = rows.slice(1).slice(-MAX_FOOTER);
  const hasGapAbove = (one: EdgeRow): boolean => one.row > (rows[rows.indexOf(one) - 1]?.end ?? 0) + 1;
  const hasOtherGaps = rows.slice(1, Math.min(FIRST_ROWS, rows.length - last.length)).some(hasGapAbove);
  const isBlock = (block: EdgeRow[]): boolean =>
    block.every((one) => isOdd(one) || isNote(one) || one.cells.filter(Boolean).length * 2 <= kinds.length);
  const afterGap = hasOtherGaps
    ? -1
    : last.findIndex((one, at) => hasGapAbove(one) && (isOdd(one) || isNote(one)) && isBlock(last.slice(at)));
  let start = afterGap < 0 ? last.length : afterGap;
  // Just above a note, a row with one text and none of the table's values belongs to it.
  const isBare = ({ cells }: EdgeRow): boolean =>
    kinds.filter(Boolean).length > 1 && misfits(edges, cells).given === 0 && cells.filter(Boolean).length === 1;
  const belongs = (one: EdgeRow): boolean => isNote(one) || (start < last.length && isBare(one));
  while (start > 0 && belongs(last[start - 1] as EdgeRow)) start--;
  return last.slice(start);
}

/** `rows`: how many the file has, the footer included. */
export function footer(edges: Edges, rows: number, layout?: CsvLayout): ReadSettings | undefined {
  const found = footerRows(edges);
  const [first, last] = [found[0], found.at(-1)];
  if (!first || !last) return undefined;
  const lines = found.reduce((sum, { row, end }) => sum + end - row + 1, 0);
  const why = `from row ${first.row} on, ${counted(lines, 'line')} of another kind: ${quoted(first.text)}`;
  const count = new RegExp(`^(\\D+)0*${rows - 1}(?![\\d.]|,\\d\\d$)`).exec(last.text);
  // A trailer is safer than a count of lines: a file that was cut short fails, and loses no row.
  if (layout && lines === 1 && count && TRAILER_WORD.test(count[1] ?? '')) {
    const value = `^\\W?${escapeRegex((count[1] ?? '').replace(/^\W|\W+$/g, ''))}\\W*(?<rows>\\d+)`;
    return { trailer: { value, why: `the last line, ${quoted(last.text)}, counts the rows` } };
  }
  return { skipFooter: { value: lines, why } };
}

/** Lines that come again and again among the rows, such as page numbers and comments. */
export function repeatedLines({ rejects }: Survey): ReadSettings | undefined {
  const patterns = new Map<string, string[]>();
  for (const { source, column } of rejects) {
    const isFurniture =
      column === null && source.length < 200 && /^\W*\p{L}|^\W+$/u.test(source) && !/[,;|\t\n]/.test(source);
    const pattern = source.startsWith('#') ? '#' : isFurniture && `${escapeRegex(source).replace(/\d+/g, '\\d+')}$`;
    if (pattern) patterns.set(pattern, [...(patterns.get(pattern) ?? []), source]);
  }
  const repeated = [...patterns].filter(
    ([pattern, lines]) =>
      (lines.length > 1 || lines[0]?.startsWith('# ')) && (/^#|\\d\+ | \\d\+/.test(pattern) || !/\p{L}/u.test(pattern)),
  );
  const lines = repeated.flatMap(([, some]) => some);
  if (lines.length === 0) return undefined;
  const value = repeated.map(([pattern]) => `^${pattern}`).join('|');
  return {
    skipLines: { value, why: `${counted(lines.length, 'line')} such as ${quoted(lines[0] ?? '')} are no rows` },
  };
}
