import { foldName } from '../../pipeline/names';
import type { Pipeline, ReadOptions } from '../../pipeline/pipeline';
import { DUCKDB, SPARK, type SqlDialect, cases, whole } from '../../values';
import { fieldFinder, labelFields, wantedNames } from '../fields';
import { footerLines } from '../footer';
import {
  type Detected,
  type Format,
  RECORD,
  type RecordsRequest,
  type RecordsSql,
  SWITCHES,
  type Sql,
  type TextSample,
} from '../format';
import { CELLS, arraysOf, cellSteps } from './cells';
import { detectCsv } from './detect';
import type { CsvLayout } from './layout';
import {
  ROW_COUNT_LINE,
  TOTAL_SWITCHES,
  escapeVotes,
  repeatedHeader,
  review,
  swallowedRows,
  totalsRow,
} from './oddities';
import { BLANK, inClass, quotePatterns } from './patterns';

const BROKEN_QUOTE = 'has a quote that is not closed, or text after a closing quote; see read.quote and read.escape';
const PAD_ADVICE = '; set read.shortRows to pad if the last ones may be left out';

/** Whether the file decides between doubled quotes and backslashes. */
const escapeIsOpen = ({ quote, widths }: CsvLayout, read: ReadOptions): boolean =>
  quote !== null && !widths && read.escape === undefined;

/** With no header, columns go by position, unless they name `column_N`. `wanted` are the folded names, in order. */
function labelsOf(layout: CsvLayout, read: ReadOptions, open: boolean, wanted: string[]): string[] {
  const inOrder = read.header === false && !layout.widths && !wanted.some((from) => /^column_\d+$/.test(from));
  return labelFields(inOrder ? layout.names.map((name, at) => wanted[at] ?? name) : layout.names, open);
}

function detect(pipeline: Pipeline, sample: TextSample): Detected<CsvLayout> {
  const { read } = pipeline;
  const wanted = wantedNames(pipeline);
  const { layout: found, firstLine, rows, decimalHint, warnings } = detectCsv(sample, read, wanted);
  const backslash = escapeIsOpen(found, read) && found.escape !== found.quote;
  const layout = backslash ? { ...found, escape: found.quote } : found;
  const labels = labelsOf(layout, read, !pipeline.columns, [...wanted]);
  // A file sorted by date may have only days below 13 at its start.
  const lastRows = (sample.tail?.split(/\r\n?|\n/, 200) ?? [])
    .map((line) => line.split(layout.delimiter))
    .filter((cells) => cells.length === labels.length);
  return {
    format: 'csv',
    layout,
    input: { ...sample.input, firstLine },
    fields: labels.filter((_, at) => !layout.unused?.includes(at)).map((name) => ({ name })),
    moreFields: !!layout.unused?.length,
    empty: sample.whole && sample.head.split(/\r\n?|\n/).every((line, at) => at + 1 < firstLine || !line),
    switches: [
      ...(backslash ? [SWITCHES.backslash] : []),
      ...(layout.totals && (sample.whole || sample.tail) ? TOTAL_SWITCHES : []),
    ],
    sample: (from) => {
      const at = labels.findIndex((label) => foldName(label) === foldName(from));
      return at < 0 ? [] : [...rows, ...lastRows].map((cells) => cells[at] || null);
    },
    decimalHint,
    delimiter: layout.delimiter,
    warnings,
  };
}

const isBlank = (sql: SqlDialect, cells: Sql): Sql => sql.matches(arraysOf(sql).join(cells), whole(`[${BLANK}]*`));

/** Empty cells past the header are no fault, and nor are missing ones under its unnamed end. */
function raggedness(sql: SqlDialect, { names, widths }: CsvLayout, read: ReadOptions): Sql {
  const { size, from } = arraysOf(sql);
  const named = names.findLastIndex((name) => name.trim() !== '') + 1;
  const model = read.header === false ? 'most rows have' : 'the header has';
  const count = `CAST(${size(CELLS)} AS ${sql.type({ kind: 'text' })})`;
  const says = (advice = ''): Sql => `'has ' || ${count} || ${sql.literal(` fields where ${model} ${named}${advice}`)}`;
  const tooLong = widths ? sql.literal('is longer than read.widths add up to') : says();
  return cases([
    [`${CELLS} IS NULL`, sql.literal(BROKEN_QUOTE)],
    [read.shortRows !== 'pad' && `${size(CELLS)} < ${named}`, says(PAD_ADVICE)],
    [`${size(CELLS)} > ${names.length}`, cases([[`NOT ${isBlank(sql, from(CELLS, names.length + 1))}`, tooLong]])],
  ]);
}

/** The columns without a name, which are loaded only if they hold a value somewhere. */
function unnamedCells(sql: SqlDialect, labels: string[], unused: number[]): RecordsSql['more'] {
  const { at, of } = arraysOf(sql);
  const names = unused.map((position) =>
    cases([[`trim(${at(CELLS, position + 1)}) <> ''`, sql.literal(labels[position] ?? '')]]),
  );
  return { names: of(names), texts: of(unused.map((position) => at(CELLS, position + 1))) };
}

function records({
  engine,
  layout,
  wanted,
  read,
  open,
  more,
  mayHold = () => true,
}: RecordsRequest<CsvLayout>): RecordsSql {
  const sql = engine === 'duckdb' ? DUCKDB : SPARK;
  const inFile = [...new Set(wanted.filter(({ fromPath }) => !fromPath).map(({ from }) => foldName(from)))];
  const labels = labelsOf(layout, read, open, open ? [] : inFile);
  const positions = wanted.map(({ from }) => from).map(fieldFinder(labels));
  const isQuoted = layout.quote !== null && mayHold(layout.quote);
  const backslashed = escapeIsOpen(layout, read) && isQuoted && mayHold('\\') ? { ...layout, escape: '\\' } : undefined;
  const oddities = [
    repeatedHeader(sql, layout, mayHold),
    totalsRow(sql, layout),
    backslashed && escapeVotes(sql, layout, backslashed),
    read.quote === undefined && isQuoted && mayHold('\n') && !layout.widths ? swallowedRows(sql, layout) : undefined,
  ].flatMap((oddity) => oddity ?? []);

  // Nearly every row starts with a letter or digit, and then needs no closer look.
  const first = `ascii(${arraysOf(sql).at(CELLS, 1)})`;
  const blank = cases([[`${first} BETWEEN 33 AND 126 OR ${CELLS} IS NULL`, 'false']], isBlank(sql, CELLS));
  const [quotes, otherQuotes] = [layout, backslashed ?? layout].map((dialect) => quotePatterns(dialect, engine));
  const untaken = read.header === false && !open ? labels.length - new Set(positions.filter((at) => at >= 0)).size : 0;
  return {
    steps: cellSteps(
      sql,
      isQuoted || layout.quote === null ? layout : { ...layout, quote: null, escape: null },
      backslashed,
    ),
    fields: positions.map((at) => (at < 0 ? undefined : { text: `nullif(${arraysOf(sql).at(CELLS, at + 1)}, '')` })),
    skip: [blank, ...oddities.flatMap(({ skip }) => skip ?? [])].join(' OR '),
    fault: raggedness(sql, layout, read),
    source: RECORD.text,
    more: more && layout.unused?.length ? unnamedCells(sql, labels, layout.unused) : undefined,
    counters: Object.fromEntries(oddities.flatMap(({ counters }) => Object.entries(counters))),
    switches: oddities.flatMap(({ switches = [] }) => switches),
    framing: {
      skipLines: read.skipLines,
      footer: {
        count: footerLines(read),
        blank: `^[${BLANK}${layout.widths ? '' : inClass(layout.delimiter)}]*$`,
        pattern: ROW_COUNT_LINE,
      },
      quotes: quotes && otherQuotes && [quotes, otherQuotes],
    },
    warnings:
      untaken > 0 && !layout.widths && !inFile.some((from) => /^column_\d+$/.test(from))
        ? [`The file has no header and ${labels.length} fields, of which no column takes ${untaken}. Check columns.`]
        : [],
  };
}

export const format: Format<CsvLayout> = {
  detect: (_source, pipeline, sample) => detect(pipeline, sample as TextSample),
  records,
  review,
  fixFor: (fault) => (fault.endsWith(PAD_ADVICE) ? { shortRows: 'pad' } : undefined),
};
