import { LakedropError } from '../../errors';
import { type SqlDialect, cases, escapeRegex, whole } from '../../values';
import { quoted } from '../fields';
import { checkTrailer, footerLines } from '../footer';
import { type Counter, type Findings, RECORD, SWITCHES, type Sql, type Switch, switchColumn } from '../format';
import { TOTAL_LABEL, UNPROVED_TOTAL } from '../totals';
import { CELLS, arraysOf } from './cells';
import type { CsvDialect, CsvLayout } from './layout';
import { inClass, quotedText, repeat, wellQuotedRow } from './patterns';

// What only the whole of a CSV file can show: counted by the engine, and explained afterwards.

/** `sums`: the last row has a total's label, so the columns are added up. `total`: it is their total. */
export const TOTAL_SWITCHES = ['sums', 'total'];
/** What a database client prints below its rows. */
export const ROW_COUNT_LINE = String.raw`^\s*(?:\(\d+ (?:rows?|row\(s\))(?: affected)?\)|\d+ rows? (?:selected\.|in set.*)|Completion time: \d{4}-.*|\(\d+ (?:Zeile|ligne|fila)[^)]*\)|\d+ record\(s\) selected\.|Time: [\d.,]+ ms.*|\+(?:-+\+)+|\\\.)\s*$`;
const MAX_SUMMED_COLUMNS = 60;

export interface Oddity {
  counters: Record<string, Counter>;
  switches?: Switch[];
  skip?: Sql;
}

const exampleIf = (condition: Sql): Counter => ({ example: cases([[condition, RECORD.text]]) });

/** In a file with one column, the header's text is as likely a value. Files that were joined may quote it differently. */
export function repeatedHeader(
  sql: SqlDialect,
  layout: CsvLayout,
  mayHold: (text: string) => boolean,
): Oddity | undefined {
  const { headerText, ruleText, repeats = [], names, delimiter, quote, widths } = layout;
  if (headerText === undefined || names.length < 2) return undefined;
  const isPlain = quote !== null && !widths && !names.some((name) => name.includes(delimiter) || name.includes(quote));
  const respelled = isPlain ? ['', quote].map((mark) => names.map((name) => mark + name + mark).join(delimiter)) : [];
  const texts = [...new Set([headerText, ...respelled, ...repeats])].filter(mayHold);
  if (texts.length === 0 && !(ruleText && mayHold(ruleText))) return undefined;
  const literals = [...new Set([headerText, ...texts])]
    .flatMap((text) => [text, `\ufeff${text}`])
    .map((text) => sql.literal(text));
  const skip = `${RECORD.text} IN (${literals.join(', ')})`;
  const rule = ruleText === undefined ? '' : ` OR ${RECORD.text} = ${sql.literal(ruleText)}`;
  return { skip: skip + rule, counters: { header: exampleIf(skip) } };
}

/** Only a row with a backslash before a quote can tell the two ways of escaping apart. */
export function escapeVotes(sql: SqlDialect, doubled: CsvDialect, escaped: CsvDialect): Oddity {
  const quote = doubled.quote ?? '';
  const tells = `contains(${RECORD.text}, ${sql.literal(`\\${quote}`)})`;
  const fits = (dialect: CsvDialect): Sql => sql.matches(RECORD.text, whole(wellQuotedRow(dialect, sql.engine)));
  // The first line of a cell of several, which was not joined to the rest because of its backslashes.
  const opens = sql.matches(
    RECORD.text,
    whole(`${wellQuotedRow(escaped, sql.engine)}${escapeRegex(quote)}${quotedText(escaped, sql.engine)}`),
  );
  const vote = (when: Sql): Sql => cases([[tells, when]], 'false');
  return {
    counters: {
      backslashed: { when: vote(`NOT ${fits(doubled)} AND (${fits(escaped)} OR ${opens})`) },
      doubled: { when: vote(`${fits(doubled)} AND NOT ${fits(escaped)}`) },
      either_escape: exampleIf(vote(`${fits(doubled)} AND ${fits(escaped)}`)),
    },
    switches: [{ name: SWITCHES.backslash, on: ['backslashed'], off: ['doubled'], shared: true }],
  };
}

/**
 * A row's only quoted cell spans lines that would be whole rows if the quotes were text. Prose has commas too, but with
 * a space after them. With two columns one comma is enough, so the lines must also start alike.
 */
export function swallowedRows(sql: SqlDialect, { delimiter, names, quote, spaced }: CsvLayout): Oddity | undefined {
  if (names.length < 2 || names.length > 1000) return undefined;
  const inProse = /^[,;]$/.test(delimiter);
  const other = (also = ''): string => `[^${also}${inClass(delimiter)}\r\n]`;
  const later = inProse && !spaced ? `(?:${other(' ')}${other()}*)?` : `${other()}*`;
  const rest = `${other()}*(?:${escapeRegex(delimiter)}${later}){${names.length - 1}}`;
  const rows = (start: string): string => `${start}${rest}(?:[\r\n]+${start}${rest})${repeat(sql.engine)}`;
  const starts = inProse && names.length === 2 ? ['[0-9]', other('0-9')] : [''];
  const hasLines = `contains(${RECORD.text}, ${sql.literal('\n')})`;
  const likeRows = sql.matches(RECORD.text, whole(starts.map(rows).join('|')));
  const onePair = `length(${RECORD.text}) - length(replace(${RECORD.text}, ${sql.literal(quote ?? '')}, '')) = 2`;
  return {
    counters: {
      swallowed: exampleIf(cases([[hasLines, `${onePair} AND ${likeRows}`]], 'false')),
      other_lines: { when: cases([[hasLines, `NOT (${onePair} AND ${likeRows})`]], 'false'), once: true },
    },
  };
}

/** A cell as a number, roughly: whatever is not a digit, a sign or a decimal mark is dropped. */
function figure(sql: SqlDialect, cell: Sql, thousands = ','): Sql {
  const digits = sql.replace(cell, String.raw`[${thousands}](\d{3})\b|[^-\d.,(]`, '$1');
  return `TRY_CAST(translate(${digits}, ',(', '.-') AS DOUBLE)`;
}

export function totalsRow(sql: SqlDialect, { names, totals, unlabelled, thousands }: CsvLayout): Oddity | undefined {
  if (!totals || names.length < 2) return undefined;
  const { at } = arraysOf(sql);
  const cells = names.slice(0, MAX_SUMMED_COLUMNS).map((_, position) => at(CELLS, position + 1));
  const label = `lower(trim(coalesce(${cells.map((cell) => `nullif(trim(${cell}), '')`).join(', ')}, '')))`;
  const looksLikeTotal = unlabelled ? `trim(coalesce(${cells[0]}, '')) = ''` : sql.matches(label, whole(TOTAL_LABEL));
  const labelled = cases([[RECORD.last, looksLikeTotal]], 'false');
  const skip = `(${switchColumn('total')} AND ${labelled})`;
  const counters: Record<string, Counter> = { total_label: { when: labelled }, total: exampleIf(skip) };
  for (const [position, cell] of cells.entries()) {
    const sum = (where: Sql): Counter => ({
      sum: cases([[`${switchColumn('sums')} AND ${where}`, figure(sql, cell, thousands)]]),
    });
    counters[`above${position}`] = sum(`NOT ${RECORD.last}`);
    counters[`total${position}`] = sum(RECORD.last);
  }
  return {
    skip,
    counters,
    switches: [
      { name: 'sums', on: ['total_label'] },
      { name: 'total', equal: cells.map((_, position) => [`above${position}`, `total${position}`]) },
    ],
  };
}

export function review({ read, layout, tally, rows, footer }: Findings<CsvLayout>): string[] {
  const { header, total, swallowed, other_lines: otherLines, either_escape: either } = tally;
  const cite = ({ text = '', row }: { text?: string; row?: number }): string => `Row ${row}, ${quoted(text)},`;
  const warnings: string[] = [];
  if (swallowed && !otherLines) {
    throw new LakedropError(
      'ambiguous_quote',
      `${cite(swallowed)} is either one row with line breaks in a quoted cell, or several rows whose quotes are text. ` +
        `Set read.quote to '"' for the first, or to none for the second.`,
    );
  }
  if (swallowed) {
    warnings.push(`${cite(swallowed)} was read as one row, but its lines look like rows. Set read.quote to settle it.`);
  }
  // Two backslashes before a closing quote are text, as a Windows path may end.
  if (either?.text?.replaceAll('\\\\', '').includes('\\"') && !tally.backslashed && !tally.doubled) {
    throw new LakedropError(
      'ambiguous_quote',
      `${cite(either)} has a backslash that either escapes a quote or is text. Set read.escape to \\ or to '"'.`,
    );
  }
  checkTrailer(read, footer[0], rows);
  if (header) {
    const times = header.count === 1 ? 'once' : `${header.count} times`;
    warnings.push(`The header is repeated ${times}, first in row ${header.row}. The repeats were left out.`);
  }
  if (total) {
    warnings.push(
      `${cite(total)} is the total of the rows above it, and was left out. Set read.skipFooter to settle it.`,
    );
  }
  if (tally.total_label && !total && !layout.unlabelled && !tally.rejected) warnings.push(UNPROVED_TOTAL);
  const below = footer.slice(footerLines(read));
  const count = below.at(-1);
  if (count !== undefined) {
    warnings.push(`${quoted(count)} below the rows was left out. Set read.skipFooter to settle it.`);
  }
  const stated = below.flatMap((line) => /^\W*(\d+) row/.exec(line)?.[1] ?? []).map(Number);
  if (stated.length > 0 && !stated.includes(rows) && !header && !total) {
    warnings.push(
      `The file says that it has ${stated[0]} rows, but ${rows} were read. Check that it is whole, and that no value has a line break.`,
    );
  }
  return warnings;
}
