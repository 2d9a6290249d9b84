import { LakedropError } from '../../errors';
import type { ReadOptions } from '../../pipeline/pipeline';
import { type DecimalMark, marksThatFit, statedDecimalMark } from '../../values';
import { quoted } from '../fields';
import { footerLines } from '../footer';
import type { TextSample } from '../format';
import { isBlankRow, lastLine, repeatFinder } from '../header';
import { hasTotalLabel, isUnlabelledTotal } from '../totals';
import { type Trial, detectDialect, tryDialect } from './detect-dialect';
import { type CsvDetection, type CsvDialect, type CsvLayout, NO_DELIMITER } from './layout';
import { type SampleRow, sampleRows } from './sample-rows';

type Sample = Pick<TextSample, 'head' | 'tail' | 'whole'>;

/** How many of a file's last lines are looked at, beside those that `read.skipFooter` drops. */
const LAST_LINES = 40;
/** A total may have a database client's row count and timing below it. */
const LINES_BELOW_TOTAL = 2;
/** Such as `03.2024` or `2024.03`, which is no number. */
const MONTH_OF_YEAR = /^(?:(?:0?[1-9]|1[0-2])\.20\d\d|20\d\d\.(?:0[1-9]|1[0-2]))$/;

/** The mark of the fields that hold nothing but numbers, if they agree on one. */
function decimalHint(rows: string[][], width: number, delimiter: string): DecimalMark | undefined {
  const marks = new Set<DecimalMark>();
  for (let at = 0; at < width; at++) {
    const texts = rows.map((cells) => cells[at]?.trim() ?? '').filter(Boolean);
    if (!texts.every((text) => /^[-+\d]/.test(text)) || !texts.some((text) => /[.,]/.test(text))) continue;
    if (texts.every((text) => MONTH_OF_YEAR.test(text))) continue;
    const fitting = texts.map(marksThatFit);
    const [mark, other] = (['.', ','] as const).filter((one) => fitting.every((some) => some.includes(one)));
    // 1.234.567 alone may be an id or a version.
    if (mark && !other && texts.some((text) => text.includes(mark))) marks.add(mark);
  }
  const [hint, other] = marks;
  // Between commas, a quoted "1,2" is more often a list than a number.
  return other || (delimiter === ',' && hint === ',') ? undefined : hint;
}

/** Whether the header has a space after its delimiters, and no line has a bare value right after one. */
function isSpaced(lines: string[], delimiter: string): boolean {
  const cells = lines.map((line) =>
    line
      .replace(/"[^"]*"/g, '""')
      .split(delimiter)
      .slice(1),
  );
  const spaced = (cell: string): boolean => cell.startsWith(' ');
  return !!cells[0]?.some(spaced) && cells.flat().every((cell) => spaced(cell) || cell === '' || cell.startsWith('"'));
}

/** The dialect of a database client's table, which aligns its cells with spaces and quotes nothing. */
function alignedDialect({ dialect, header, rule, body }: Trial, read: ReadOptions): CsvDialect | undefined {
  if (!header || !rule) return undefined;
  const unquoted = read.quote === undefined ? { ...dialect, quote: null, escape: null } : dialect;
  const runs = /^-+(?: +-+)+ *$/.test(rule.source) && header.names.length === 1 && rule.source.match(/-+ */g);
  if (runs && read.delimiter === undefined) {
    const starts = runs.slice(1).map((_, at) => runs.slice(0, at + 1).join('').length);
    const isAligned = (line: string): boolean => starts.every((start) => ([...line][start - 1] ?? ' ') === ' ');
    const lines = body.map(({ source }) => source).filter((line) => !/^\(?\d+ rows?\b|^Completion time/.test(line));
    // With only one space between names, the columns were never aligned.
    if (!header.source.includes('  ') || !lines.every(isAligned)) return { ...unquoted, delimiter: ' ' };
    return { ...unquoted, widths: runs.map((run) => run.length) };
  }
  const isPadded = header.names.some(
    (name) => name.endsWith(' ') || (name.startsWith(' ') && rule.source.includes('+')),
  );
  return isPadded ? { ...unquoted, padded: true } : undefined;
}

function fixedWidths(sample: Sample, read: ReadOptions, fields: NonNullable<ReadOptions['widths']>): Trial {
  const widths = fields.map(({ width }) => width);
  const dialect = { delimiter: NO_DELIMITER, quote: null, escape: null, spaced: false, widths };
  // Unless the pipeline says that there is a header, there is none. Its names are never used.
  const options = { ...read, header: read.header === true, skipRows: read.skipRows ?? 0 };
  const trial = tryDialect(sample, dialect, options, new Set());
  return { ...trial, header: trial.header && { ...trial.header, names: fields.map(({ name }) => name) } };
}

function bestTrial(sample: Sample, read: ReadOptions, wanted: Set<string>): Trial {
  if (read.widths) return fixedWidths(sample, read, read.widths);
  const trial = detectDialect(sample, read, wanted);
  const { dialect, header, body } = trial;
  const aligned = alignedDialect(trial, read);
  if (aligned) return { ...tryDialect(sample, aligned, read, wanted), rule: trial.rule };
  if (!header || read.header === false) return trial;
  const spaced = isSpaced([header.source, ...body.map(({ source }) => source)], dialect.delimiter);
  return { ...trial, dialect: { ...dialect, spaced } };
}

/** A file's last lines that are not empty, each split by itself. Undefined if its end is not in the sample. */
export function lastRows(
  { head, tail, whole }: Sample,
  dialect: CsvDialect,
  read: ReadOptions,
): SampleRow[] | undefined {
  const skipLines = read.skipLines === undefined ? undefined : new RegExp(read.skipLines);
  const lines = (whole ? head : tail)?.split(/\r\n?|\n/);
  return lines
    ?.map((source, at) => ({ source, row: at + 1 }))
    .filter(({ source }) => source.trim() !== '')
    .slice(-LAST_LINES - (read.skipFooter ?? 0))
    .flatMap(({ source, row }) =>
      sampleRows(source, dialect, { most: 1, skipLines }).map((one) => ({ ...one, row, end: row })),
    )
    .filter((row) => !isBlankRow(row));
}

/** How a file may end in a total. `last`: its last rows, if they are known. `first`: its first ones. */
function totalsOf(last: SampleRow[] | undefined, first: SampleRow[]): Pick<CsvLayout, 'totals' | 'unlabelled'> {
  const final = last?.at(-1);
  if (last?.slice(-1 - LINES_BELOW_TOTAL).some(({ cells }) => hasTotalLabel(cells)) ?? true) return { totals: true };
  const end = first.findLastIndex(({ source }) => source === final?.source);
  const above = first.slice(0, end < 0 ? undefined : end).map(({ cells }) => cells);
  return final && isUnlabelledTotal(final.cells, above) ? { totals: true, unlabelled: true } : {};
}

/** Works out a file's dialect and header from its start and end. `wanted` are the folded names of the pipeline's fields. */
export function detectCsv(sample: Sample, read: ReadOptions, wanted: Set<string>): CsvDetection {
  const { dialect, header, rule, body } = bestTrial(sample, read, wanted);
  if (!header) {
    if (!sample.whole) {
      throw new LakedropError('bad_file', 'The file has no header near its start. Set read.skipRows, or fix the file.');
    }
    const names = read.widths?.map(({ name }) => name) ?? [];
    return {
      layout: { ...dialect, names },
      firstLine: sample.head.split(/\r\n?|\n/).length + 1,
      rows: [],
      warnings: [],
    };
  }
  const { names } = header;
  const firstLine = (rule ? lastLine(rule) : header.row) + 1;
  const first = body.filter(({ row, fault }) => row >= firstLine && !fault);
  const rows = first.map(({ cells }) => cells);
  const end = names.length > 1 ? lastRows(sample, dialect, read) : [];
  const last = end?.slice(0, Math.max(0, end.length - footerLines(read)));
  const totals = totalsOf(last, first);
  const hasHeader = read.widths ? read.header === true : read.header !== false;
  const repeats = (hasHeader && !read.widths ? first : []).filter(repeatFinder(names)).map(({ source }) => source);
  const respelled = [...new Set(repeats)].filter((source) => source !== header.source);
  const isUnused = (at: number): boolean => names[at]?.trim() === '' && rows.every((cells) => !cells[at]?.trim());
  const unused = [...names.keys()].filter(isUnused);
  const hint = decimalHint(rows, names.length, dialect.delimiter);
  const mark = statedDecimalMark(read) ?? hint ?? (dialect.delimiter === ';' ? ',' : '.');
  const ruleWarning =
    rule &&
    `Row ${rule.row}, ${quoted(rule.source)}, only underlines the header, and was left out. ` +
      'Set read.skipAfterHeader to settle it.';
  return {
    layout: {
      ...dialect,
      names,
      ...(hasHeader && { headerText: header.source }),
      ...(rule?.source.includes('--') && { ruleText: rule.source }),
      ...(unused.length > 0 && { unused }),
      ...(respelled.length > 0 && { repeats: respelled }),
      ...(totals.totals && { ...totals, thousands: mark === ',' ? '.' : ',' }),
    },
    firstLine,
    rows,
    decimalHint: hint,
    warnings: [header.warning, ruleWarning].filter((warning) => warning !== undefined),
  };
}
