import type { ReadOptions } from '../../pipeline/pipeline';
import { type Header, SAMPLE_ROWS, findHeader, isBlankRow } from '../header';
import { type CsvDialect, NO_DELIMITER } from './layout';
import { type SampleRow, sampleRows } from './sample-rows';

/** Of two that fit equally well the first wins, since the later ones are more often part of a value. */
const DELIMITERS = ['\t', ';', '|', ','];
/** Hive's, and those that people choose because no value holds them. */
const RARE_DELIMITERS = ['\x01', '¦', '~', '^'];
/** Several signs between two names, such as `~|~` or `||`. */
const LONG_DELIMITER = /(?<=[\p{L}\p{N}"')\]])[|~^;:,#@!*$%&=<>¦§\t]{2,5}(?=[\p{L}\p{N}"'_])/gu;
const MAX_LONG_DELIMITERS = 3;
const SEP_LINE = /^"?sep=([^\r\n])"?[,;\t]*(?:[\r\n]|$)/i;
/** A line of dashes, as a database client prints under its header. */
const RULE = /^[ +|:]*-[-+|:,;~^\t ]*$/;

/** A file's start, as one dialect reads it. */
export interface Trial {
  dialect: CsvDialect;
  header?: Header;
  /** The line of dashes under the header. */
  rule?: SampleRow;
  body: SampleRow[];
  /** The share of the body that fits the header. */
  share: number;
  score: number;
}

export interface Head {
  head: string;
  whole: boolean;
}

/** A row of `-` alone may be a row of nulls, so a rule must be as long as the names above it. */
function isRule(row: SampleRow, { names, source }: Header): boolean {
  if (!RULE.test(row.source)) return false;
  if (/-[+|]:?-|-- --/.test(row.source.replace(/ ?\| ?/g, '|')) && /---/.test(row.source)) return true;
  const covers = (cell: string, at: number): boolean =>
    cell.trim().length >= Math.max(1, names[at]?.trim().length ?? 0);
  return source.trim().length > 1 && row.cells.length === names.length && row.cells.every(covers);
}

export function tryDialect({ head, whole }: Head, dialect: CsvDialect, read: ReadOptions, wanted: Set<string>): Trial {
  const rows = sampleRows(head, dialect, {
    most: SAMPLE_ROWS + (read.skipRows ?? 0) + (read.skipAfterHeader ?? 0),
    partial: !whole,
    skipLines: read.skipLines === undefined ? undefined : new RegExp(read.skipLines),
  }).slice(SEP_LINE.test(head) ? 1 : 0);
  const rules =
    read.header === false || read.skipAfterHeader
      ? []
      : rows.filter(({ source }) => /^.?--/.test(source) && RULE.test(source));
  // A rule would hide that the rows under the header are figures.
  const header = findHeader(
    read.skipRows === undefined ? rows.filter((row) => !rules.includes(row)) : rows,
    read,
    wanted,
  );
  const below = rows.filter((row) => row.row > (header?.row ?? 0) && !isBlankRow(row));
  const [next] = below;
  const mayBeRuled = header && read.header !== false && !read.skipAfterHeader && next?.row === header.row + 1;
  const rule = mayBeRuled && isRule(next, header) ? next : undefined;
  const body = below.slice(rule ? 1 : 0, whole && read.skipFooter ? -read.skipFooter : undefined);

  const width = header?.names.length ?? 0;
  const named = header?.names.findLastIndex(Boolean) ?? 0;
  const fitting = body.filter((row) => row.cells.length > named && row.cells.slice(width).every((cell) => !cell));
  const share = body.length > 0 ? fitting.length / body.length : 0.5;
  // A quote beside another delimiter shows that this one has cut through quoted values.
  const cells = [...(header?.names ?? []), ...body.flatMap((row) => row.cells)];
  const doubt = (header?.warning ? 0.1 : 0) + (cells.some((cell) => /^[^"]*[,;|\t]"/.test(cell)) ? 0.05 : 0);
  // Wanted names count most, then rows that fit the header, then a header that needs no title.
  const shape = width > 1 ? 1 + share - doubt + (body.length > 0 ? 0 : Math.min(width, 50) / 1000) : 0;
  return { dialect, header, rule, body, share, score: (header?.matches ?? 0) * 10 + shape };
}

function longDelimiters(head: string): string[] {
  const counts = new Map<string, number>();
  for (const [found] of head.slice(0, 1 << 14).matchAll(LONG_DELIMITER))
    counts.set(found, (counts.get(found) ?? 0) + 1);
  // Two commas, tabs or semicolons are an empty cell.
  const possible = [...counts].filter(([found]) => !/^([,;\t])\1+$/.test(found));
  return possible
    .sort((a, b) => b[1] - a[1])
    .slice(0, MAX_LONG_DELIMITERS)
    .map(([found]) => found);
}

/** An unusual delimiter must split nearly every row, and leave none of the usual ones in the names. */
function withUnusual(usual: Trial, trial: Trial): Trial {
  const { header, dialect, body, share } = trial;
  if (!header || header.names.length < 2 || (body.length > 0 && share < 0.6)) return usual;
  const isClean = !header.names.some((name) => name === '' || name.includes(usual.dialect.delimiter));
  if (!isClean || (header.warning && header.matches === 0 && body.length < 2)) return usual;
  // `a||b` may as well be three columns, with one that has no name.
  const isOpen = header.names.length === 2 && dialect.delimiter === usual.dialect.delimiter.repeat(2);
  const isLonger = dialect.delimiter.includes(usual.dialect.delimiter) && !isOpen;
  return trial.score + (isLonger ? 0.01 : 0) > usual.score ? trial : usual;
}

const misfits = ({ body, share }: Trial): number => Math.round(body.length * (1 - share));

/** The delimiter, quote and escape that read the start of a file best, where the pipeline does not say. */
export function detectDialect(sample: Head, read: ReadOptions, wanted: Set<string>): Trial {
  const { head } = sample;
  // Only names in single quotes prove them: a value may well start with an apostrophe.
  const found = /^\s*'[^'"\r\n]+'(?: ?[,;|\t] ?'[^'"\r\n]+')+[\r\n]/.test(head) && read.header !== false ? "'" : '"';
  const quote = read.quote === 'none' ? null : (read.quote ?? found);
  const mayBeEscaped = quote !== null && read.escape === undefined && head.includes(`\\${quote}`);
  const attempt = (delimiter: string): Trial => {
    const dialect = { delimiter, quote, escape: read.escape ?? quote, spaced: false };
    const plain = tryDialect(sample, dialect, read, wanted);
    if (!mayBeEscaped) return plain;
    const escaped = tryDialect(sample, { ...dialect, escape: '\\' }, read, wanted);
    return escaped.score > plain.score && misfits(escaped) <= misfits(plain) ? escaped : plain;
  };
  const stated = read.delimiter ?? SEP_LINE.exec(head)?.[1] ?? (read.format === 'tsv' ? '\t' : undefined);
  if (stated) return attempt(stated);
  const present = (delimiters: string[]): string[] => delimiters.filter((one) => head.includes(one));
  const usual = [NO_DELIMITER, ...present(DELIMITERS)]
    .map(attempt)
    .reduce((best, next) => (next.score > best.score ? next : best));
  return [...present(RARE_DELIMITERS), ...longDelimiters(head)].map(attempt).reduce(withUnusual, usual);
}
