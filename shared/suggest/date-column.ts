import type { ReadOptions } from '../pipeline/pipeline';
import { DUCKDB, Vote, guessSpelling, isNullWord, localeOfMonths } from '../values';
import { type Guess, asText, cite, forcedToText, sortOut } from './guess';
import { type Group, type Keys, type Values, failing, measure, sampleOnly, total, voting } from './measure';

const TRAITS = {
  nanoseconds: DUCKDB.matches('text', String.raw`:\d\d[.,]\d{7}`),
  time: DUCKDB.matches('text', String.raw`:|\dT\d|^\d{14}`),
};
const SHORT_YEAR = /^\d\d?([-/. ])(\d\d?|\p{L}{3})\1\d\d(?: \d\d?:\d\d(:\d\d)?( [AP]M)?)?$/iu;

export const looksLikeDate = (text: string): boolean =>
  text.length <= 80 && ((/\d{4}/.test(text) && /\d\D+\d|^\d{8}/.test(text)) || SHORT_YEAR.test(text));

/** A year of two digits needs a format. These are the ones that the text could be in. */
function shortYearFormats(text: string): string[] {
  const [found, mark, middle = '', seconds, half] = SHORT_YEAR.exec(text) ?? [];
  if (!found) return [];
  const time = found.includes(':') ? ` ${half ? 'h' : 'H'}:mm${seconds ? ':ss' : ''}${half ? ' a' : ''}` : '';
  const orders =
    middle.length === 3
      ? [['dd', 'MMM']]
      : [
          ['dd', 'MM'],
          ['MM', 'dd'],
        ];
  return orders.map((order) => [...order, 'yy'].join(mark) + time);
}

/** The format that keeps a settled order for later files, whose own dates may not settle it. */
function settledFormat({ sample }: Values, monthFirst: boolean): string | undefined {
  const column = { name: '', type: { kind: 'timestamp' }, required: false, optional: false } as const;
  const shape = guessSpelling([{ column, sample }], {}).columns[0]?.shape;
  const [, mark, rest] = /^_?d(\W)M(\Wyyyy.*)$/.exec(shape ?? '') ?? [];
  return mark && (monthFirst ? `MM${mark}dd${rest}` : `dd${mark}MM${rest}`);
}

const straysOf = (groups: Group[]): Group[] => sortOut(failing(groups)).strays;
const isMostlyRead = (groups: Group[]): boolean => total(groups) - total(failing(groups)) > total(straysOf(groups));

/** Undefined if most of the values are no dates. */
export async function guessDates(values: Values, given: ReadOptions): Promise<Guess | undefined> {
  const tried = (some: Values, keys: Partial<Keys>, read: ReadOptions): Promise<Group[]> =>
    measure(some, { type: 'timestamp', round: true, ...keys }, read, { traits: TRAITS });
  const sample = sampleOnly(values);
  const texts = values.sample.filter((text) => !isNullWord(text));
  let read = given;
  let locale: Guess['locale'];
  let groups = await tried(sample, {}, read);
  if (isMostlyRead(groups)) groups = await tried(values, {}, read);
  const unread = straysOf(groups).map(({ text }) => text);
  const language = unread.length > 0 && !read.locale ? localeOfMonths(unread) : undefined;
  if (language && total(await tried(sample, {}, { locale: language }).then(straysOf)) < total(straysOf(groups))) {
    [read, locale] = [
      { ...read, locale: language },
      { value: language, example: unread[0] ?? '' },
    ];
    groups = await tried(values, {}, read);
  }

  let format: string | undefined;
  if (!isMostlyRead(groups)) {
    const fitting: [string, Group[]][] = [];
    for (const one of shortYearFormats(texts[0] ?? '')) {
      if (isMostlyRead(await tried(sample, { format: one }, given)))
        fitting.push([one, await tried(values, { format: one }, given)]);
    }
    const [best, other] = fitting.sort(([, a], [, b]) => total(straysOf(a)) - total(straysOf(b)));
    if (!best) return undefined;
    if (other && total(straysOf(other[1])) === total(straysOf(best[1]))) {
      return asText(values, `perhaps dates: if so, set type, and format to ${best[0]} or ${other[0]}`, true);
    }
    [format, groups] = best;
    locale = undefined;
  }

  const { nulls, strays } = sortOut(failing(groups));
  if (strays.length > 0) return forcedToText(values, 'dates', strays);
  const [[dayFirst], [monthFirst], [doubt]] = [Vote.first, Vote.second, Vote.doubtful].map((vote) =>
    voting(groups, vote),
  ) as [Group[], Group[], Group[]];
  const proof = dayFirst ?? monthFirst;
  if (doubt && !proof) {
    return asText(values, `dates, but ${cite(doubt)} could have the day or the month first: set type and format`, true);
  }
  const reasons = format ? ['check the order of day, month and year; years from 69 on are read as 1969 to 1999'] : [];
  const settled = proof && settledFormat(values, proof === monthFirst);
  if (settled && straysOf(await tried(values, { format: settled }, read)).length === 0) {
    format = settled;
    reasons.push(`the ${dayFirst ? 'day' : 'month'} is first in ${cite(proof)}`);
  }
  const fine = groups.find(({ trait }) => trait === 'nanoseconds');
  if (fine) reasons.push(`round cuts ${cite(fine)} to microseconds`);
  const type = groups.some(({ trait }) => trait !== null) ? 'timestamp' : 'date';
  return { type, format, round: fine && true, why: reasons.join('; ') || undefined, nulls, locale };
}
