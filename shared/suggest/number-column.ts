import { MAX_DECIMAL_PRECISION } from '../pipeline/column-type';
import type { ReadOptions } from '../pipeline/pipeline';
import { DUCKDB, Vote, isNullWord, marksThatFit, splitAffixes } from '../values';
import { counted } from './draft';
import { type Guess, asText, cite, forcedToText, sortOut } from './guess';
import { type Group, type Questions, type Values, failing, measure, spelled, total, voting } from './measure';

/** Beyond this many decimals, numbers are measures. */
const MAX_SCALE = 10;
const MAX_DOUBLE_DIGITS = 17;

/** Whether a text beside a number is a currency or unit, and not part of a code such as `AB123`. */
function isUnit(affix: string, text: string): boolean {
  if (/\p{Sc}|[%°]/u.test(affix)) return true;
  const isCurrency = /^(kr|zł|kč|ft|lei|rs|fr)\.?$/i.test(affix) || Intl.supportedValuesOf('currency').includes(affix);
  const isMeasure =
    /^(kg|mg|km|cm|mm|ml|lbs?|oz|ms|sec|min|hrs?|pcs|kwh|[kmgt]b)$/i.test(affix) && text.endsWith(affix);
  return (isCurrency && /\s|[.,]\d\d(?!\d)/.test(text)) || isMeasure;
}

export function looksLikeNumber(text: string): boolean {
  return marksThatFit(text).length > 0 || (splitAffixes(text)?.affixes.every((affix) => isUnit(affix, text)) ?? false);
}

function questions(mark: string, typedFile: boolean): Questions {
  const decimals = (char: string): string => `length(${DUCKDB.extract('text', `[${char}](\\d+)\\D*\\z`, 1)})`;
  const digits = `length(trim(${DUCKDB.replace("split_part(lower(text), 'e', 1)", String.raw`\D`, '')}, '0'))`;
  const unlessPlain = (holds: string): string => `NOT ${spelled(String.raw`-?[1-9][\d.,]{0,11}`)} AND ${holds}`;
  return {
    traits: {
      // Where a format has numbers of its own, one in quotes is meant as text.
      quoted: typedFile ? 'NOT stored' : 'false',
      // Postcodes and codes such as 1E5 can be read as numbers, but would not come out as they went in.
      code: `NOT stored AND ${spelled(String.raw`-?0\d.*|\d+[eE]\d+`)}`,
      phone: unlessPlain(spelled(String.raw`[+(][\d ]+\)?|[\d ]+-|[\d ]+ \d+`)),
      rounded: `NOT stored AND ${spelled(String.raw`[1-9]([.,]\d{1,5})?E\+(1[1-9]|[2-9]\d)`)}`,
      exponent: spelled(String.raw`.*[\d.,][eE][-+]?\d+`),
      noise: `strlen(text) > 15 AND ${spelled(String.raw`.*[.,]\d{0,6}(0{7,}|9{7,})\d{1,3}`)}`,
    },
    size: `CASE WHEN stored THEN ${decimals('.')} ELSE ${decimals(mark)} END`,
    largest: ['abs(value)', `CASE WHEN strlen(text) > ${MAX_DOUBLE_DIGITS} THEN ${digits} END`],
  };
}

const greatest = (numbers: (number | null | undefined)[]): number => Math.max(0, ...numbers.map((one) => one ?? 0));

/** A type with room for the larger values that later files will bring. */
function numberType(values: Values, groups: Group[]): Guess {
  const having = (trait: string): Group[] => groups.filter((group) => group.trait === trait);
  const largest = greatest(groups.map((group) => group.largest[0]));
  const whole = largest < 1 ? 1 : Math.floor(Math.log10(largest)) + 1;
  const decimal = (scale: number): string => `decimal(${whole + scale <= 15 ? 18 : MAX_DECIMAL_PRECISION},${scale})`;
  const exact = groups.filter(({ trait }) => trait !== 'noise' && trait !== 'rounded');
  const [[noise], [rounded], [exponent]] = [having('noise'), having('rounded'), having('exponent')];
  const scale = greatest(exact.map(({ size }) => size));
  if (rounded && !exponent && scale === 0) {
    const why = `a spreadsheet has rounded ${counted(total(having('rounded')), 'id')}, such as ${cite(rounded)}, which will be rejected: export them again as text`;
    return { type: whole > 18 ? decimal(0) : 'bigint', why, tell: true };
  }
  if (noise && !exponent && !rounded && scale > 0 && scale <= 6 && total(exact) >= total(having('noise'))) {
    return {
      type: decimal(scale),
      round: true,
      why: `round, since ${cite(noise)} has the stray digits of floating point`,
    };
  }
  const [finest, isMeasure] = [greatest(groups.map(({ size }) => size)), exponent ?? rounded];
  if (finest === 0 && !isMeasure) {
    return whole > 18 ? asText(values, 'whole numbers too long for bigint') : { type: whole > 6 ? 'bigint' : 'int' };
  }
  const fitsDouble = greatest(groups.map((group) => group.largest[1])) <= MAX_DOUBLE_DIGITS;
  if (isMeasure || (finest > MAX_SCALE && fitsDouble && whole <= 15))
    return fitsDouble ? { type: 'double' } : asText(values);
  return whole + finest > MAX_DECIMAL_PRECISION ? asText(values) : { type: decimal(finest) };
}

/** The currency signs or units of the values that are no numbers without them. */
function unitsOf(failed: Group[]): string[] {
  const found = failed
    .filter(({ text }) => looksLikeNumber(text))
    .flatMap(({ text }) => splitAffixes(text)?.affixes ?? []);
  return [...new Set(found)];
}

/** The decimal mark that a column's own values show. 1.234.567 alone may be an id or a version. */
function shownMark(groups: Group[]): Guess['mark'] {
  const [points, commas] = [voting(groups, Vote.first), voting(groups, Vote.second)];
  const [point, comma] = [points[0], commas.find(({ text }) => text.includes(','))];
  if (comma && total(commas) > total(points)) return { value: ',', example: comma };
  return point && { value: '.', example: point };
}

export interface NumberContext {
  read: ReadOptions;
  /** JSON: a number in quotes is text. */
  typedFile: boolean;
  semicolons: boolean;
}

export async function guessNumbers(values: Values, { read, typedFile, semicolons }: NumberContext): Promise<Guess> {
  const sampled = new Set(values.sample.filter(looksLikeNumber).flatMap((text) => splitAffixes(text)?.affixes ?? []));
  let strip = [...sampled];
  const tried = (mark: string): Promise<Group[]> =>
    measure(values, { type: 'double', round: true, strip }, read, questions(mark, typedFile));
  let groups = await tried(read.decimal ?? '.');
  const failed = failing(groups);
  const late = unitsOf(failed);
  strip = [...new Set([...strip, ...late])];
  if (strip.length > 1)
    return asText(values, `amounts in several units (${strip.join(', ')}), which a number would lose`, true);
  if (late.length > 0) groups = await tried(read.decimal ?? '.');
  let mark = shownMark(groups);
  if (mark?.value === ',') groups = await tried(',');

  // A spreadsheet's accounting format shows nothing as `$ -`.
  const bare = (group: Group): Group => {
    const text = group.text.replace(strip[0] ?? '', '').trim();
    return isNullWord(text) ? { ...group, text } : group;
  };
  const { nulls, strays } = sortOut(failing(groups).map(bare));
  const fine = groups.filter(({ problem }) => problem === null);
  const isWhole = strip.length === 0 && fine.every(({ size }) => !size);
  const code = fine.find(({ trait }) => trait === 'code' || (trait === 'phone' && isWhole));
  if (code) return asText(values, `text, so that ${cite(code)} stays as it is`);
  // An amount with a currency sign cannot be a JSON number.
  if (strip.length === 0 && fine.some(({ trait }) => trait === 'quoted')) return asText(values);
  if (strays.length > 0) return { ...forcedToText(values, 'numbers', strays), mark };

  const [doubt] = [
    ...voting(fine, Vote.doubtfulComma),
    ...(semicolons || total(voting(fine, Vote.second)) > 0 ? voting(fine, Vote.doubtful) : []),
  ];
  if (!mark && doubt && /^[$£¥₹]$/.test(strip[0] ?? '')) mark = { value: '.', example: doubt };
  const unclear = doubt ?? voting(fine, Vote.second)[0];
  if (!mark && unclear) {
    return asText(
      values,
      `numbers, but the mark in ${cite(unclear)} could be for decimals or thousands: set type and read.decimal`,
      true,
    );
  }
  const type = numberType(values, fine);
  if (type.type === 'string' || type.type === 'text') return type;
  const example = [...values.sample, ...failed.map(({ text }) => text)].find((text) => text.includes(strip[0] ?? ''));
  const stripWhy = strip.length > 0 ? [`strip, for values such as ${JSON.stringify(example)}`] : [];
  const why = [...stripWhy, type.why ?? []].flat().join('; ') || undefined;
  return { ...type, strip: strip.length > 0 ? strip : undefined, why, nulls, mark };
}
