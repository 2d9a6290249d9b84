/** Formats that spell a moment as a number. */
export const NUMBER_FORMATS = ['epoch_ms', 'epoch_s', 'excel_serial'] as const;
export type NumberFormat = (typeof NUMBER_FORMATS)[number];

export type DatePart = 'year' | 'month' | 'day' | 'hour' | 'minute' | 'second' | 'fraction' | 'half' | 'zone';

/** A piece of a pattern such as `dd/MM/yyyy`. `text` is its letters, or for a literal what the value must hold. */
export interface DateToken {
  kind: DatePart | 'weekday' | 'literal' | 'unknown';
  text: string;
}

const KINDS: [letters: RegExp, kind: DateToken['kind']][] = [
  [/^(yy|yyyy|uuuu)$/, 'year'],
  [/^M{1,4}$/, 'month'],
  [/^dd?$/, 'day'],
  [/^(HH?|hh?)$/, 'hour'],
  [/^mm?$/, 'minute'],
  [/^ss?$/, 'second'],
  [/^S/, 'fraction'],
  [/^E/, 'weekday'],
  [/^a$/, 'half'],
  [/^[XxZz]/, 'zone'],
  [/^('|(?!T$)[a-zA-Z]+)$/, 'unknown'],
];
const LETTERS =
  "The letters are yyyy, yy, M, MM, MMM, d, dd, EEE, H, HH, h, hh, mm, ss, S, a and X; put other text in 'quotes'.";

export function isNumberFormat(format: string | undefined): format is NumberFormat {
  return NUMBER_FORMATS.some((name) => name === format);
}

export function dateTokens(format: string): DateToken[] {
  return (format.match(/'(?:[^']|'')*'|([a-zA-Z])\1*|[^]/gu) ?? []).map((text) => {
    if (/^'./s.test(text)) return { kind: 'literal', text: text.slice(1, -1).replaceAll("''", "'") || "'" };
    return { kind: KINDS.find(([letters]) => letters.test(text))?.[1] ?? 'literal', text };
  });
}

/** What is wrong with a column's `format`, if anything. */
export function formatMistake(format: string): string | undefined {
  if (isNumberFormat(format)) return undefined;
  if (format.includes('%')) return `is a pattern such as dd/MM/yyyy, without % signs. ${LETTERS}`;
  const tokens = dateTokens(format);
  const unknown = tokens.find(({ kind }) => kind === 'unknown');
  if (unknown) return `"${unknown.text}" means nothing in a date pattern. ${LETTERS}`;
  const parts = tokens.map(({ kind }) => kind).filter((kind) => kind !== 'literal' && kind !== 'weekday');
  const twice = parts.find((part, at) => parts.indexOf(part) !== at);
  if (twice) return `has the ${twice} twice. MM is the month and mm the minute.`;
  if (!parts.includes('year') || !parts.includes('month')) {
    return 'needs a year (yyyy) and a month (MM; mm is minutes).';
  }
  if (tokens.some(({ kind, text }) => kind === 'hour' && text.startsWith('h')) && !parts.includes('half')) {
    return 'has hh, the hour from 1 to 12, without a for AM or PM. HH is the hour from 0 to 23.';
  }
  return undefined;
}
