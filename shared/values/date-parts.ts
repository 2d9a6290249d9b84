import { type DatePart, type DateToken, dateTokens } from '../pipeline/date-format';
import { SPACE, type SqlDialect, cases, escapeRegex } from './dialect';
import { type LocaleRules } from './locale';

// Every spelling of a date is rewritten to its parts, with "|" between them. The last is "?" where the day and the
// month could be the other way round.

export const PARTS = [
  'year',
  'month',
  'day',
  'hour',
  'minute',
  'second',
  'fraction',
  'half',
  'zone',
  'either',
] as const;
export type Parts = Record<(typeof PARTS)[number], string>;

const MAX_LENGTH = 80;
const ENGLISH_MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const ZONE = String.raw`z|utc?|gmt|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?`;
/** The letters of Europe's, the Middle East's and South Asia's scripts. `\p{L}` takes long to compile. */
const LOCAL_WORD = String.raw`[a-z\x{c0}-\x{167f}\x{1e00}-\x{1fff}]{2,15}`;
const TIME =
  String.raw`(?:(?:t|,?${SPACE}+(?:at${SPACE}+)?)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?` +
  String.raw`(?:${SPACE}?([ap])\.?m\.?)?(?:${SPACE}?(${ZONE}))?)?`;

/** A text starts with the first mark until a spelling takes it, and with the second until its time is read too. */
const [UNREAD, TIME_UNREAD] = ['#', '@'];
type Rewrite = [regex: string, template: string];

function usualSpellings(locale: LocaleRules | undefined): Rewrite[] {
  const weekdays = ['(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*', ...(locale?.weekdays ?? [])].join('|');
  const weekday = String.raw`(?:(?:${weekdays})\.?,?${SPACE}+)?`;
  const day = String.raw`(\d\d?)(?:st|nd|rd|th${locale ? '|er|º' : ''})?`;
  const month = String.raw`(${locale ? LOCAL_WORD : '[a-z]{3,9}'})\.?`;
  const gap = `(?:[-/]|${SPACE})`;
  // "13 de marzo de 2024", "13 марта 2024 г."
  const [of, yearWord] = locale ? [`(?:de${SPACE})?`, String.raw`(?:${SPACE}?[гр]\.)?`] : ['', ''];
  const date = (regex: string, parts: string, time: number, either = ''): Rewrite => [
    `${regex}((?:[t,]|${SPACE})[^|]*)?`,
    `${TIME_UNREAD}${parts}|$${time}|${either}`,
  ];
  const [yearFirst, yearLast] = [
    String.raw`(\d{4})(?:-(\d\d?)-|/(\d\d?)/|\.(\d\d?)\.)(\d\d?)`,
    String.raw`(\d\d?)(?:- ?(\d\d?)-|/ ?(\d\d?)/|\. ?(\d\d?)\.) ?(\d{4})`,
  ];
  return [
    date(yearFirst, '$1|$2$3$4|$5', 6),
    date(yearLast, '$5|$2$3$4|$1', 6, '?'),
    date(String.raw`${weekday}${day}\.?${gap}?${of}${month},?${gap}?${of}(\d{4})${yearWord}`, '$3|$2|$1', 4),
    date(String.raw`${weekday}${month}${gap}+${day}(?:,${SPACE}*|${gap})(\d{4})`, '$3|$1|$2', 4),
    date(String.raw`(\d{4})${locale ? '\\.?' : ''}${gap}${month}${gap}${day}${locale ? '\\.?' : ''}`, '$1|$2|$3', 4),
    date(String.raw`(\d{4})年(\d\d?)月(\d\d?)日`, '$1|$2|$3', 4),
    // Other years are more likely ids, or dates with the year last.
    [
      String.raw`((?:19|20)\d\d)(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d)(?:\.(\d+))?(${ZONE})?)?`,
      '$1|$2|$3|$4|$5|$6|$7||$8|',
    ],
  ];
}

/** Whether a token stands beside another number, so that it cannot lack its leading zero. */
export function isCrowded(tokens: DateToken[], at: number): boolean {
  const isDigits = (token?: DateToken): boolean =>
    token !== undefined && token.kind !== 'literal' && /^(y+|u+|MM?|[dHhmsS]+)$/.test(token.text);
  return isDigits(tokens[at]) && (isDigits(tokens[at - 1]) || isDigits(tokens[at + 1]));
}

/** The group of each part, as `$1` and so on, in a regex that has one for each such token. */
export function groupsOf(tokens: DateToken[]): Partial<Record<DatePart, string>> {
  const parts = tokens.filter(({ kind }) => kind !== 'literal' && kind !== 'weekday');
  return Object.fromEntries(parts.map(({ kind }, at) => [kind, `$${at + 1}`]));
}

function formatSpelling(format: string, locale: LocaleRules | undefined): Rewrite {
  const tokens = dateTokens(format);
  const word = locale ? String.raw`(${LOCAL_WORD})\.?` : '([a-z]{3,9})';
  const pieces = tokens.map(({ kind, text }, at) => {
    if (kind === 'literal') return text === ' ' ? SPACE : escapeRegex(text.toLowerCase());
    if (kind === 'year') return String.raw`(\d{${text.length}})`;
    if (kind === 'weekday') return word.replace('(', '(?:');
    if (kind === 'fraction') return String.raw`(\d+)`;
    if (kind === 'half') return '([ap])m';
    if (kind === 'zone') return `(${ZONE})`;
    if (text.length > 2) return word;
    return text.length > 1 && isCrowded(tokens, at) ? String.raw`(\d\d)` : String.raw`(\d\d?)`;
  });
  const groups: Partial<Parts> = groupsOf(tokens);
  return [pieces.join(''), PARTS.map((part) => groups[part] ?? '').join('|')];
}

/** SQL for the parts of a date in the format, or else in any usual spelling. NULL if it is in none. */
export function rewriteToParts(dialect: SqlDialect, text: string, format?: string, locale?: LocaleRules): string {
  const rewrites = format ? [formatSpelling(format, locale)] : usualSpellings(locale);
  const start = cases([[format ? 'true' : `length(${text}) <= ${MAX_LENGTH}`, `'${UNREAD}' || lower(${text})`]]);
  let sql = rewrites.reduce((rest, [regex, parts]) => dialect.replace(rest, `^${UNREAD}${regex}\\z`, parts), start);
  if (!format) {
    const time = String.raw`^${TIME_UNREAD}([^|]*\|[^|]*\|[^|]*)\|${TIME}\|(\??)\z`;
    sql = dialect.replace(sql, time, '$1|$2|$3|$4|$5|$6|$7|$8');
  }
  return `nullif(${dialect.extract(sql, String.raw`^\d.*`, 0)}, '')`;
}

/** The number of a month's name in lower case, or NULL. English names may be cut anywhere after three letters. */
export function monthNumber(dialect: SqlDialect, name: string, locale?: LocaleRules): string {
  const width = 10;
  const english = ENGLISH_MONTHS.map((month) => `,${month}`.padEnd(width)).join('');
  const position = `nullif(instr('${english}', ',' || ${name}), 0)`;
  const local = (locale?.months ?? []).map((names, at): [string | false, string] => [
    names.length > 0 && `${name} IN (${names.map((one) => dialect.literal(one)).join(', ')})`,
    `${at + 1}`,
  ]);
  return cases([...local, [`length(${name}) > 2`, `CAST((${position} + ${width - 1}) / ${width} AS INT)`]]);
}
