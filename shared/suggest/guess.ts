import { MAX_STRING_LENGTH } from '../pipeline/column-type';
import { isNullWord, quoted } from '../values';
import { counted } from './draft';
import { type Group, type Keys, type Values, total } from './measure';

const ROWS_NAMED = 3;

/** What a field's values are. */
export interface Guess extends Keys {
  /** The words that stand for no value in it, which `read.nulls` must have. */
  nulls?: Group[];
  /** A value that shows the decimal mark. */
  mark?: { value: '.' | ','; example: Group };
  /** The language of its month names. */
  locale?: { value: string; example: string };
  /** The user should hear `why`, since there is something to decide. */
  tell?: boolean;
}

export const cite = ({ text, row }: Group): string => `${quoted(text)} in row ${row}`;

export function asText({ longest }: Values, why?: string, tell?: boolean): Guess {
  return { type: longest > MAX_STRING_LENGTH / 2 ? 'text' : 'string', why, tell };
}

/** Splits the values that a type rejects into null words and the rest. */
export function sortOut(failed: Group[]): { nulls: Group[]; strays: Group[] } {
  return {
    nulls: failed.filter(({ text }) => isNullWord(text)),
    strays: failed.filter(({ text }) => !isNullWord(text)),
  };
}

/** A column that a few rows force to be text. */
export function forcedToText(values: Values, kind: string, strays: Group[]): Guess {
  const named = strays.slice(0, ROWS_NAMED);
  const more = total(strays) - named.length;
  const rest = more > 0 ? ` and ${counted(more, 'more value')}` : '';
  return asText(values, `text because of ${named.map(cite).join(', ')}${rest}; the others are ${kind}`, true);
}
