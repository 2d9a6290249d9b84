import type { TableRow } from '../header';
import { MAX_FIELDS, MAX_RECORD_LENGTH, recordTooLong, tooManyFields } from '../limits';
import type { CsvDialect } from './layout';

// Splits the few rows that detection looks at. The engines split the file itself, by the same grammar.

export interface SampleRow extends TableRow {
  cells: string[];
}

export interface SampleOptions {
  most: number;
  /** The text goes on, so its last row may be cut. */
  partial?: boolean;
  skipLines?: RegExp;
}

/** A row's cells, and where it ends. No cells: a quote in it is broken. */
interface Split {
  cells?: string[];
  end: number;
}

const DUMP_ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t' };
const REST_OF_LINE = /[^\r\n]*/y;

function lineEnd(text: string, from: number): number {
  REST_OF_LINE.lastIndex = from;
  REST_OF_LINE.test(text);
  return REST_OF_LINE.lastIndex;
}

function fixedCells(text: string, start: number, widths: number[]): Split {
  const end = lineEnd(text, start);
  const characters = [...text.slice(start, end)];
  return { cells: widths.map((width) => characters.splice(0, width).join('').trim()), end };
}

function dumpCells(text: string, start: number, delimiter: string, escape: string): Split {
  const cells = [''];
  let at = start;
  while (at < text.length && text[at] !== '\n' && text[at] !== '\r' && cells.length <= MAX_FIELDS) {
    if (text.startsWith(delimiter, at)) {
      cells.push('');
      at += delimiter.length;
    } else {
      const [char = '', next = ''] = [text[at], text[at + 1]];
      cells[cells.length - 1] += char !== escape ? char : next === 'N' ? '' : (DUMP_ESCAPES[next] ?? next);
      at += char === escape ? 2 : 1;
    }
  }
  return { cells, end: Math.min(at, text.length) };
}

/** The text of the quoted cell that opens at `open`, and the position after its closing quote. */
function quotedCell(text: string, open: number, quote: string, escape: string | null): [string, number] | undefined {
  let cell = '';
  for (let from = open + 1, close = -1; ;) {
    if (close < from) close = text.indexOf(quote, from);
    if (close < 0) return undefined;
    const piece = text.slice(from, close);
    const escaped = escape === null || escape === quote ? -1 : piece.indexOf(escape);
    if (escaped >= 0) {
      const next = text.charAt(from + escaped + 1);
      cell += piece.slice(0, escaped) + (next === quote || next === escape ? next : escape + next);
      from += escaped + 2;
    } else if (text[close + 1] === quote) {
      cell += piece + quote;
      from = close + 2;
    } else {
      return [cell + piece, close + 1];
    }
  }
}

function delimitedCells(text: string, start: number, dialect: CsvDialect): Split {
  const { delimiter, quote, escape, spaced, padded } = dialect;
  const cells: string[] = [];
  const firstEnd = lineEnd(text, start);
  const pastSpaces = (at: number): number => {
    while (text[at] === ' ' && !delimiter.startsWith(' ')) at++;
    return at;
  };
  let end = firstEnd;
  for (let at = start; cells.length <= MAX_FIELDS; at += delimiter.length) {
    if (spaced && at > start && text[at] === ' ') at++;
    const open = pastSpaces(at);
    let cell: string | undefined;
    if (quote !== null && text[open] === quote) {
      const [inner, close = 0] = quotedCell(text, open, quote, escape) ?? [];
      const after = pastSpaces(close);
      if (inner !== undefined && (text.startsWith(delimiter, after) || /^[\r\n]?$/.test(text.charAt(after)))) {
        [cell, at] = [inner, after];
        if (at > end) end = lineEnd(text, at);
      } else if (open === at && delimiter !== '\t') {
        // Tab-separated files are often written with no quoting at all, so there the quote is text.
        return { end: firstEnd };
      }
    }
    if (cell === undefined) {
      const length = text.slice(at, end).indexOf(delimiter);
      cell = text.slice(at, length < 0 ? end : at + length);
      at += cell.length;
      if (padded) cell = cell.trim();
    }
    cells.push(cell);
    if (at >= end) break;
  }
  return { cells, end };
}

function splitRow(text: string, start: number, dialect: CsvDialect): Split {
  if (dialect.widths) return fixedCells(text, start, dialect.widths);
  if (dialect.quote === null && dialect.escape !== null)
    return dumpCells(text, start, dialect.delimiter, dialect.escape);
  return delimitedCells(text, start, dialect);
}

/** The first rows of a text, with any line ends. Empty lines are no rows, and a broken quote costs its own line. */
export function sampleRows(
  sample: string,
  dialect: CsvDialect,
  { most, partial, skipLines }: SampleOptions,
): SampleRow[] {
  // DOS ends a file with Ctrl-Z.
  const text = sample.endsWith('\x1a') ? sample.slice(0, -1) : sample;
  const rows: SampleRow[] = [];
  for (let at = 0, line = 1; at < text.length && rows.length < most; line++) {
    const first = text.slice(at, lineEnd(text, at));
    let end = at + first.length;
    if (first !== '' && !skipLines?.test(first)) {
      const split = splitRow(text, at, dialect);
      const { cells } = split;
      end = split.end;
      if (end - at > MAX_RECORD_LENGTH) throw recordTooLong(line);
      // Further down, so many cells may only mean that the delimiter being tried is wrong.
      if (cells && cells.length > MAX_FIELDS && rows.length === 0) throw tooManyFields(line);
      if (partial && end >= text.length && rows.length > 0) break;
      const source = text.slice(at, end);
      const row = line;
      line += source.match(/\r\n?|\n/g)?.length ?? 0;
      rows.push({ row, end: line, source, cells: cells ?? [], ...(!cells && { fault: 'has a broken quote' }) });
    }
    at = end + (text.startsWith('\r\n', end) ? 2 : 1);
  }
  return rows;
}
