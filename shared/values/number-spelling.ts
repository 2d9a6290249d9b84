// How numbers are spelled, as regexes that JavaScript, RE2 and Java all read alike.

export type DecimalMark = '.' | ',';

/** No number that fits a column needs more characters than this. */
export const MAX_NUMBER_LENGTH = 1100;
export const EXPONENT = String.raw`(?:[eE][+-]?\d+)?`;
/** A number as JSON, Parquet or a workbook stores it. */
export const PLAIN_NUMBER = String.raw`-?(?:\d+\.?\d*|\.\d+)${EXPONENT}`;
/** The ways to write a sign. The number is in one of the three groups. */
export const SIGNED = String.raw`[-−+](.*)|(.*)-|\((.*)\)`;
/** An unsigned number that both marks can read, with different results. */
export const DOUBTFUL = String.raw`[1-9]\d{0,2}[.,]\d{3}${EXPONENT}`;

/** The marks between thousands that say nothing of the decimal mark. */
export const NEUTRAL_MARKS = [' ', "'", '’', '\u00a0', '\u202f', '\u2009'];

export const otherMark = (mark: DecimalMark): DecimalMark => (mark === '.' ? ',' : '.');

/** A number without its sign. Thousands are in threes with one mark throughout, or the Indian way: 12,34,567. */
export function unsignedNumber(mark: DecimalMark): string {
  const groups = [otherMark(mark), ...NEUTRAL_MARKS].map((between) => String.raw`(?:[${between}]\d{3})+`);
  const indian = mark === '.' ? String.raw`|[1-9]\d?(?:,\d\d)+,\d{3}` : '';
  return String.raw`(?:(?:\d+|[1-9]\d{0,2}(?:${groups.join('|')})${indian})(?:[${mark}]\d*)?|[${mark}]\d+)${EXPONENT}`;
}

const WITH_SIGN = new RegExp(`^(?:${SIGNED})$`);
const WITH_MARK = { '.': new RegExp(`^${unsignedNumber('.')}$`), ',': new RegExp(`^${unsignedNumber(',')}$`) };

/** The decimal marks under which a trimmed text is a number. For samples and advice; engines read the values. */
export function marksThatFit(text: string): DecimalMark[] {
  if (text.length > MAX_NUMBER_LENGTH) return [];
  const unsigned = text.replace(WITH_SIGN, '$1$2$3');
  return (['.', ','] as const).filter((mark) => WITH_MARK[mark].test(unsigned));
}

const AFFIX = String.raw`[A-Z]{0,3}\p{Sc}|[%'°]|\p{L}{2,4}\.?`;
const AFFIXED = new RegExp(String.raw`^([-+(−]?)(${AFFIX})?\s*([-+(−]?[\d.,].*?)\s*(${AFFIX})?([-)]?)$`, 'u');
/** These change the number, so dropping them would load a wrong one. */
const FACTORS = /^(cr|dr|db|mn|mm|bn|mio|mrd|mln|mil|tsd|lakh|e\d*)\.?$/i;

/** The signs and units around a number, such as `$` and `kg`, and the number without them. */
export function splitAffixes(text: string): { affixes: string[]; number: string } | undefined {
  const [, open = '', before, digits = '', after, close = ''] = (text.length < 80 && AFFIXED.exec(text)) || [];
  const affixes = [...new Set([before, after])].filter((affix) => affix !== undefined);
  const number = open + digits + close;
  const usable = affixes.length > 0 && !affixes.some((affix) => FACTORS.test(affix));
  return usable && marksThatFit(number).length > 0 ? { affixes, number } : undefined;
}
