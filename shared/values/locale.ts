import type { ReadOptions } from '../pipeline/pipeline';
import type { DecimalMark } from './number-spelling';

/** What `read.locale` says about values. */
export interface LocaleRules {
  decimal: DecimalMark;
  /** Absent where dates have the year first, which says nothing of `03/04/2024`. */
  monthFirst?: boolean;
  /** The names of each month, January first, in lower case and without a closing dot. */
  months: string[][];
  weekdays: string[];
}

/** Languages whose month names are tried when a date has one that is not English. */
const COMMON_LOCALES = 'de fr es it pt nl sv nb da fi pl cs sk hu ro tr ru uk el id'.split(' ');
/** Windows' and Excel's short names, where they differ from those of Unicode's locale data. */
const EXTRA_MONTHS: Record<string, Record<string, number>> = { de: { mrz: 3 }, es: { set: 9 } };

const known = new Map<string, LocaleRules>();

/** As written, without its accents, and in the capitals that a report may have turned it to. */
function spellings(name: string): string[] {
  const plain = name.toLowerCase().replace(/\.$/, '');
  const bare = plain
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .normalize('NFC');
  return /^[\p{L}\p{M}-]+$/u.test(plain) ? [plain, bare, bare.toUpperCase().toLowerCase()] : [];
}

function rulesOf(tag: string): LocaleRules {
  const parts = (options: Intl.DateTimeFormatOptions): ((time: number) => Intl.DateTimeFormatPart[]) => {
    const format = new Intl.DateTimeFormat(tag, { ...options, timeZone: 'UTC', calendar: 'gregory' });
    return (time) => format.formatToParts(time);
  };
  const names = (type: 'month' | 'weekday', times: number[]): string[][] => {
    // Many languages have one form for a month alone and another in a date.
    const formats = (['long', 'short'] as const).flatMap((width) => [
      parts({ [type]: width }),
      parts({ [type]: width, day: 'numeric' }),
    ]);
    return times.map((time) =>
      formats.flatMap((format) => spellings(format(time).find((part) => part.type === type)?.value ?? '')),
    );
  };
  const months = names(
    'month',
    Array.from({ length: 12 }, (_, month) => Date.UTC(2024, month, 15)),
  );
  const starts = months.map((forms) => forms.map((name) => name.slice(0, 3)));
  const isOwn = (start: string, month: number): boolean =>
    starts.every((forms, at) => at === month || !forms.includes(start));
  const extra = Object.entries(EXTRA_MONTHS[new Intl.Locale(tag).language] ?? {});
  const order = parts({})(0).flatMap(({ type }) => (['day', 'month', 'year'].includes(type) ? type : []));
  const decimal = new Intl.NumberFormat(tag).formatToParts(1.5).find(({ type }) => type === 'decimal')?.value;
  return {
    decimal: decimal === ',' ? ',' : '.',
    monthFirst: order[0] === 'year' ? undefined : order[0] === 'month',
    months: months.map((forms, month) => [
      ...new Set([
        ...forms,
        ...(starts[month] ?? []).filter((start) => isOwn(start, month)),
        ...extra.flatMap(([name, number]) => (number === month + 1 ? name : [])),
      ]),
    ]),
    weekdays: [
      ...new Set(
        names(
          'weekday',
          Array.from({ length: 7 }, (_, day) => Date.UTC(2024, 0, day + 1)),
        ).flat(),
      ),
    ],
  };
}

export function localeRules(tag: string): LocaleRules {
  const rules = known.get(tag) ?? rulesOf(tag);
  known.set(tag, rules);
  return rules;
}

/** `read.decimal` outranks the locale. */
export function statedDecimalMark({ decimal, locale }: ReadOptions): DecimalMark | undefined {
  return decimal ?? (locale ? localeRules(locale).decimal : undefined);
}

export function statedMonthFirst({ locale }: ReadOptions): boolean | undefined {
  return locale ? localeRules(locale).monthFirst : undefined;
}

/** The first common language in which each of the texts holds a month's name. */
export function localeOfMonths(texts: string[]): string | undefined {
  const words = texts.map((text) => text.toLowerCase().match(/[\p{L}\p{M}]+/gu) ?? []);
  if (words.some((some) => some.length === 0)) return undefined;
  return COMMON_LOCALES.find((tag) => {
    const names = new Set(localeRules(tag).months.flat());
    return words.every((some) => some.some((word) => names.has(word)));
  });
}
