import { LakedropError } from '../errors';
import { dateTokens } from '../pipeline/date-format';
import type { Column, ReadOptions } from '../pipeline/pipeline';
import { statedDecimalMark, statedMonthFirst } from './locale';
import { type DecimalMark, NEUTRAL_MARKS, marksThatFit, otherMark } from './number-spelling';
import { quoted } from './problems';
import { ZONE_SHAPES, strictRegex, zoneRegex } from './quick-dates';
import { PADDED, Vote, isMoment, isNumber, isText } from './rule';

// A file's decimal mark and each column's date order: guessed from a sample, then settled by every value's vote.

/** How a column is first read. */
export interface ColumnSpelling {
  /** A decimal comma for numbers, the month first for dates. */
  side: boolean;
  /** The commonest spelling in the sample, which gets the cheap reading. */
  shape?: string;
}

export interface Spelling {
  decimalComma: boolean;
  columns: ColumnSpelling[];
}

export interface VoteCount {
  count: number;
  /** The first such value and its row, for messages. */
  text?: string | null;
  row?: number | null;
}

/** By `Vote`. */
export type Tally = Partial<Record<number, VoteCount>>;

/** Where the values disagree, this share of them must be on one side before the doubtful ones are read its way. */
const CLEAR_MAJORITY = 0.9;
const MAX_SAMPLE = 400;
const YEAR_LAST = /^(\d\d?)([-/.]) ?(\d\d?)\2 ?\d{4}(?!\d)/;
/** Patterns for usual spellings other than ISO 8601. Each must admit only what the full rule reads the same way. */
const DATE_SHAPES = [
  ...['/', '.', '-'].flatMap((mark) => [`d${mark}M${mark}yyyy`, `yyyy${mark}M${mark}d`]),
  ...['MMM', 'MMMM'].flatMap((name) => [
    `d ${name} yyyy`,
    `d-${name}-yyyy`,
    `d. ${name} yyyy`,
    `${name} d, yyyy`,
    `${name} d yyyy`,
  ]),
  'dMMMyyyy',
];
const TIME_SHAPES = ['H:mm', 'H:mm:ss', 'H:mm:ss.S', 'h:mm a', 'h:mm:ss a', 'h:mm:ss.S a', 'h:mma'];
const HTTP_SHAPE = "EEE, d MMM yyyy H:mm:ss 'GMT'";
const COMPACT_SHAPES = ['yyyyMMdd', 'yyyyMMddHHmmss', 'yyyyMMddTHHmmss'];

function commonest<T>(items: T[]): T | undefined {
  const counts = new Map<T, number>();
  for (const item of items) counts.set(item, (counts.get(item) ?? 0) + 1);
  return [...counts].sort((a, b) => b[1] - a[1])[0]?.[0];
}

function dateShape(texts: string[], { locale, timezone }: ReadOptions): string | undefined {
  const local = locale !== undefined;
  const others = texts.filter((text) => !/^\d{4}-\d\d-\d\d($|[ T]\d\d:\d\d:\d\d(?!.*M$))/i.test(text));
  const isMost = (regex: RegExp): boolean => texts.filter((text) => regex.test(text)).length > texts.length / 2;
  if (others.length <= texts.length / 2) {
    return ZONE_SHAPES.find((shape) => isMost(new RegExp(`:\\d\\d(\\.\\d+)?${zoneRegex(shape)}$`)));
  }
  if (!timezone && isMost(/^\w{3}, .* GMT$/)) return HTTP_SHAPE;
  const best = (shapes: string[], end: string): string | undefined => {
    const counts = shapes.map((shape) => {
      const regex = new RegExp(`^${strictRegex(dateTokens(shape), { local }) ?? '(?!)'}${end}`);
      return others.filter((text) => regex.test(text)).length;
    });
    return Math.max(...counts) > 0 ? shapes[counts.indexOf(Math.max(...counts))] : undefined;
  };
  const date = best(DATE_SHAPES, '($|[ ,T])');
  if (!date) return best(COMPACT_SHAPES, '$');
  return best([date, ...[' ', ', ', 'T'].flatMap((gap) => TIME_SHAPES.map((time) => date + gap + time))], '$');
}

function numberShape(texts: string[], mark: DecimalMark, { type }: Column): string | undefined {
  const between = commonest(
    texts.flatMap((text) =>
      [otherMark(mark), ...NEUTRAL_MARKS].filter((one) => /\d/.test(text.split(one)[1]?.[0] ?? '')),
    ),
  );
  const brackets = texts.some((text) => text.startsWith('('));
  const zeros =
    (type.kind === 'decimal' ? type.scale === 0 : type.kind !== 'double') &&
    texts.some((text) => text.includes(`${mark}0`));
  return `${between ?? ''}${brackets ? '(' : ''}${zeros ? '0' : ''}` || undefined;
}

/** How many more of the texts fit only the month first than only the day first. */
function monthFirstLead(texts: string[]): number {
  return texts.reduce((lead, text) => {
    const [, first = 0, , second = 0] = YEAR_LAST.exec(text)?.map(Number) ?? [];
    return lead + Number(second > 12 && first <= 12) - Number(first > 12 && second <= 12);
  }, 0);
}

function commaLead(texts: string[]): number {
  return texts.map(marksThatFit).reduce((lead, [mark, both]) => lead + (!mark || both ? 0 : mark === ',' ? 1 : -1), 0);
}

/** Guesses from some of each column's texts. `hint` is the mark that the sample shows in any field, loaded or not. */
export function guessSpelling(
  columns: { column: Column; sample: string[] }[],
  read: ReadOptions,
  hint?: DecimalMark,
): Spelling {
  const samples = columns.map(({ column, sample }) => {
    if (isText(column.type)) return [];
    const strip = (text: string): string => (column.strip ?? []).reduce((rest, one) => rest.replaceAll(one, ''), text);
    const kept = sample.slice(0, MAX_SAMPLE).filter((text) => !read.nulls?.includes(text.trim()));
    return kept.map((text) => strip(text).trim()).filter(Boolean);
  });
  const lead = commaLead(columns.flatMap(({ column }, at) => (isNumber(column.type) ? (samples[at] ?? []) : [])));
  const mark = statedDecimalMark(read) ?? (lead === 0 ? (hint ?? '.') : lead > 0 ? ',' : '.');
  return {
    decimalComma: mark === ',',
    columns: columns.map(({ column, sample }, at) => {
      const texts = samples[at] ?? [];
      if (texts.length === 0) return { side: isNumber(column.type) && mark === ',' };
      const padding = sample.some((text) => text.startsWith(' ') || text.endsWith(' ')) ? PADDED : '';
      const padded = (shape = ''): string | undefined => padding + shape || undefined;
      if (isNumber(column.type)) return { side: mark === ',', shape: padded(numberShape(texts, mark, column)) };
      if (!isMoment(column.type) || column.format) return { side: false, shape: padded() };
      const side = statedMonthFirst(read) ?? monthFirstLead(texts) > 0;
      return { side, shape: padded(dateShape(texts, read)) };
    }),
  };
}

/** SQL for the side that the whole file is on, from the counts of its `first` and `second` votes. */
export function settledSide(first: string, second: string, guess: string): string {
  return `CASE WHEN ${second} > ${first} THEN true WHEN ${first} > ${second} THEN false ELSE ${guess} END`;
}

function cite(example: VoteCount | undefined, otherwise: string): string {
  if (!example?.text) return otherwise;
  return `${quoted(example.text.trim())}${example.row ? ` (row ${example.row})` : ''}`;
}

const given = (tally: Tally, vote: number): VoteCount | undefined => (tally[vote]?.count ? tally[vote] : undefined);

/** `silent`: no value takes a side. `split`: too many take each. */
function verdict(tally: Tally): 'clear' | 'silent' | 'split' {
  const [first, second] = [tally[Vote.first]?.count ?? 0, tally[Vote.second]?.count ?? 0];
  if (first === second) return first === 0 ? 'silent' : 'split';
  const doubts = given(tally, Vote.doubtful) ?? given(tally, Vote.doubtfulComma);
  return !doubts || Math.max(first, second) >= (first + second) * CLEAR_MAJORITY ? 'clear' : 'split';
}

/** Fails where a file's numbers do not decide its decimal mark, and else gives the warnings. */
export function checkDecimalMark(tally: Tally, file: { hint?: DecimalMark; delimiter?: string } = {}): string[] {
  const { hint, delimiter } = file;
  const refuse = (problem: string): never => {
    throw new LakedropError('ambiguous_number', `${problem} Set read.decimal to "." or ",".`);
  };
  const found = verdict(tally);
  if (found === 'split') {
    const both = `${cite(tally[Vote.first], 'such as 1.5')} and ${cite(tally[Vote.second], 'such as 1,5')}`;
    refuse(`The file has decimal points and decimal commas: ${both}.`);
  }
  if (found !== 'silent') return [];
  const [point, comma] = [given(tally, Vote.doubtful), given(tally, Vote.doubtfulComma)];
  const examples = {
    '.': point && cite(point, 'a number such as 1.234'),
    ',': comma && cite(comma, 'a number such as 1,234'),
  };
  if (hint) {
    const thousands = examples[otherMark(hint)];
    const why = `since other fields have "${hint}" as their decimal mark. Set read.decimal to settle it.`;
    return thousands ? [`${thousands} was read as thousands, ${why}`] : [];
  }
  const unclear = 'could mark decimals or thousands, and no other value tells which.';
  if (comma) refuse(`The comma in ${examples[',']} ${unclear}`);
  // Semicolons are the delimiter of places that write a decimal comma.
  if (point && delimiter === ';') refuse(`In a file with semicolons, the point in ${examples['.']} ${unclear}`);
  return [];
}

/** Fails where a column's dates do not decide whether the day or the month is first. */
export function checkDateOrder(column: string, tally: Tally): void {
  const found = verdict(tally);
  const doubtful = given(tally, Vote.doubtful);
  if (found === 'clear' || (found === 'silent' && !doubtful)) return;
  const both = `${cite(tally[Vote.first], 'such as 13/04/2024')} and ${cite(tally[Vote.second], 'such as 04/13/2024')}`;
  const problem =
    found === 'split'
      ? `has dates with the day first and with the month first: ${both}`
      : `has ${cite(doubtful, 'a date such as 03/04/2024')}, which could have the day or the month first, and no other value tells which`;
  throw new LakedropError(
    'ambiguous_date',
    `Column ${quoted(column)} ${problem}. Set its format, such as dd/MM/yyyy or MM/dd/yyyy, or read.locale.`,
  );
}
