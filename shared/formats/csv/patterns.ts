import { escapeRegex } from '../../values';
import type { EngineName, QuotePatterns } from '../format';
import type { CsvDialect } from './layout';

/*
 * The grammar of a row, as regular expressions.
 *
 *   cell    = quoted | bare
 *   quoted  = spaces, a quote, text in which quotes are doubled or escaped, a quote, spaces
 *   bare    = any other text without the delimiter
 *
 * A bare cell that starts with a quote makes its row broken, except between tabs: such files are often written with
 * no quoting at all.
 */

/** The end of the text, in JavaScript and Java alike. Java's `$` also matches before a last line break. */
const END = String.raw`(?![\s\S])`;
/** What JavaScript's `trim` drops, and the Ctrl-Z that ends a DOS file. For use inside `[]`. */
export const BLANK = '\t-\r \x1a\u00a0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000\ufeff';

/** For use inside `[]`. */
export const inClass = (characters: string): string => characters.replace(/[\\\]^[&-]/g, '\\$&');

/** Java recurses for each repeat of a group that it may have to give back, and a long cell would overflow its stack. */
export const repeat = (engine: EngineName): string => (engine === 'spark' ? '*+' : '*');

export const isEscaped = ({ quote, escape }: CsvDialect): boolean => escape !== null && escape !== quote;

/** What stands between a cell's quotes. */
export function quotedText(dialect: CsvDialect, engine: EngineName): string {
  const quote = dialect.quote ?? '';
  const escape = isEscaped(dialect) ? (dialect.escape ?? '') : '';
  const plain = `[^${inClass(quote + escape)}]*`;
  const special = [escapeRegex(quote + quote), ...(escape ? [String.raw`${escapeRegex(escape)}[\s\S]`] : [])];
  return `${plain}(?:(?:${special.join('|')})${plain})${repeat(engine)}`;
}

export const spacesAround = ({ delimiter }: CsvDialect): string => (delimiter.startsWith(' ') ? '' : ' *');

export function quotedCell(dialect: CsvDialect, engine: EngineName): string {
  const [quote, spaces] = [escapeRegex(dialect.quote ?? ''), spacesAround(dialect)];
  return `${spaces}${quote}${quotedText(dialect, engine)}${quote}${spaces}`;
}

/** Rows whose quotes are all as a writer of this dialect puts them. No look-around, so it runs in SQL too. */
export function wellQuotedRow(dialect: CsvDialect, engine: EngineName): string {
  const cell = `(?:${quotedCell(dialect, engine)}|[^${inClass(dialect.delimiter + (dialect.quote ?? ''))}]*)`;
  return `${cell}(?:${escapeRegex(dialect.delimiter)}${cell})${repeat(engine)}`;
}

/** MySQL's dump puts a backslash before a line break in a value. */
function dumpPatterns(escape: string): QuotePatterns {
  const one = escapeRegex(escape);
  const unfinished = `(?<!${one})(?:${one}${one}){0,100}${one}${END}`;
  return { quote: escape, opens: unfinished, continues: unfinished, closes: '' };
}

export function quotePatterns(dialect: CsvDialect, engine: EngineName): QuotePatterns | undefined {
  if (dialect.widths) return undefined;
  if (dialect.quote === null) return dialect.escape === null ? undefined : dumpPatterns(dialect.escape);
  const [quote, delimiter, spaces] = [
    escapeRegex(dialect.quote),
    escapeRegex(dialect.delimiter),
    spacesAround(dialect),
  ];
  const many = repeat(engine);
  const text = quotedText(dialect, engine);
  const unclosed = `${text}${isEscaped(dialect) ? `${escapeRegex(dialect.escape ?? '')}?` : ''}${END}`;
  const closed = `${text}${quote}${spaces}(?=${delimiter}|${END})`;
  const upToDelimiter =
    dialect.delimiter.length === 1
      ? `[^${inClass(dialect.delimiter)}]*`
      : String.raw`(?:(?!${delimiter})[\s\S])${many}`;
  const broken = dialect.delimiter === '\t' ? '' : `(?!${dialect.spaced ? ' ?' : ''}${quote})`;
  const bare = `${broken}(?!${spaces}${quote}(?:${closed}|${unclosed}))${upToDelimiter}`;
  const cell = `(?:${spaces}${quote}${closed}|${bare})`;
  const endsOpen = `(?:${cell}${delimiter})${many}${spaces}${quote}${unclosed}`;
  return {
    quote: dialect.quote,
    opens: `^${endsOpen}`,
    continues: `^(?:${unclosed}|${closed}${delimiter}${endsOpen})`,
    closes: `^${closed}(?:${delimiter}${cell})${many}${END}`,
  };
}
