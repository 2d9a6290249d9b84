import { MAX_DECIMAL_PRECISION, MAX_STRING_LENGTH, formatColumnType, parseColumnType } from '../pipeline/column-type';
import type { ColumnType } from '../pipeline/pipeline';
import { localeOfMonths } from './locale';
import { otherMark, splitAffixes } from './number-spelling';

// An engine names why it rejects a value in a few characters. The words and the advice are added when it is read.

/** A setting that would load a rejected row, in the pipeline file's own keys. */
export interface Fix {
  /** The column whose keys these are. Absent: they go under `read`. */
  column?: string;
  set: Record<string, unknown>;
}

export interface Explanation {
  /** The whole sentence, which starts with the value. */
  reason: string;
  /** The same without the value, to group rejects by. */
  cause: string;
  fix?: Fix;
}

/** The rest of a sentence about a value, and the settings that would load it. */
interface Advice {
  says: string;
  column?: Record<string, unknown>;
  read?: Record<string, unknown>;
}

const NULL_WORD =
  /^(?:[(<[]?(?:null|none|nil|blank|empty|missing|unknown|undefined)[)>\]]?|#?n[/.]?a\.?|nan|nat|\\n|[-–—?.]{1,3}|#(?:div\/0!|value!|ref!|num!|name\?|null!)|0000-00-00(?: 00:00:00)?|00[./]00[./]0000|00000000)$/i;

/** Whether exports commonly write this in place of a value. */
export function isNullWord(text: string): boolean {
  return NULL_WORD.test(text);
}

/** Quotes text from a file in a message: short, and on one line. */
export function quoted(text: string): string {
  return JSON.stringify(text.length > 80 ? `${text.slice(0, 80)}…` : text);
}

function orNull(text: string, says: string, otherwise: () => Advice = () => ({ says })): Advice {
  return isNullWord(text)
    ? { says: `${says}; add it to read.nulls if it means no value`, read: { nulls: [text] } }
    : otherwise();
}

function notNumber(text: string): Advice {
  const says = 'is not a number';
  const strip = splitAffixes(text)?.affixes;
  return orNull(text, says, () =>
    strip ? { says: `${says}; set strip to drop the text around it`, column: { strip } } : { says },
  );
}

/** The format of a number that may count days or seconds, between 1954 and 2119 or so. */
export function numberFormatOf(text: string): string | undefined {
  if (/^[2-7]\d{4}([.,]\d+)?$/.test(text)) return 'excel_serial';
  return /^\d{9,10}(\.\d+)?$/.test(text) ? 'epoch_s' : /^\d{12,13}$/.test(text) ? 'epoch_ms' : undefined;
}

function notDate(text: string, kind: string): Advice {
  const says = `is not a ${kind} in a usual spelling with a four-digit year`;
  return orNull(text, says, () => {
    const format = numberFormatOf(text);
    if (format) return { says: `${says}; set format to ${format} if it is such a number`, column: { format } };
    const isEnglish =
      /\b(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?)(?![\p{L}])/iu.test(
        text,
      );
    const locale = /\d{4}/.test(text) && !isEnglish ? localeOfMonths([text]) : undefined;
    if (locale) return { says: `${says}; set read.locale for month names that are not English`, read: { locale } };
    if (/:\d\d ?(?![AP]M$)[A-Z]{2,4}T$/.test(text))
      return { says: `${says}; for a zone's name, set strip and read.timezone` };
    return { says: `${says}; set format for others` };
  });
}

/** A type of the same kind that holds a longer value. */
function wider(type: ColumnType, text: string): string | undefined {
  if (type.kind === 'string') return text.length > MAX_STRING_LENGTH ? 'text' : 'string';
  const digits = /[eE]/.test(text) ? Infinity : text.replace(/\D/g, '').length;
  if (type.kind === 'int' && digits <= 18) return 'bigint';
  if (!['int', 'bigint', 'decimal', 'double'].includes(type.kind) || !/^\W*\d/.test(text)) return undefined;
  const scale = type.kind === 'decimal' ? type.scale : 0;
  const widest = formatColumnType({ kind: 'decimal', precision: MAX_DECIMAL_PRECISION, scale });
  return digits + scale <= MAX_DECIMAL_PRECISION && widest !== formatColumnType(type) ? widest : 'string';
}

function misfit(text: string, name: string): Advice {
  const type = parseColumnType(name) ?? { kind: 'text' };
  const says = type.kind === 'string' ? `is longer than ${type.length} characters` : `does not fit ${name} exactly`;
  const other = wider(type, text);
  return other ? { says: `${says}; set a type that holds it`, column: { type: other } } : { says };
}

const ROUNDED = 'looks like a long number that a spreadsheet has rounded; export it again as text';
const ADVICE = {
  null: (): Advice => ({ says: 'is null, but a value is required' }),
  misfit,
  number: notNumber,
  mark: (_: string, mark: string): Advice => ({
    says: `is not a number with the decimal mark "${mark}" (see read.decimal)`,
    read: { decimal: otherMark(mark === ',' ? ',' : '.') },
  }),
  digits: (_: string, type: string): Advice => ({
    says: `does not fit ${type} exactly; set round: true, or a type with more decimals`,
    column: { round: true },
  }),
  roundedId: (): Advice => ({ says: `${ROUNDED}, or set type: double if it is a measure` }),
  roundedKey: (): Advice => ({ says: `${ROUNDED}, or different keys may become one` }),
  boolean: (text: string): Advice => orNull(text, 'is not a boolean'),
  spelling: notDate,
  format: (text: string, detail: string): Advice => orNull(text, `is not a ${detail.replace(':', ' in the format ')}`),
  order: (_: string, first: string): Advice => ({
    says: `is not a date with the ${first} first, as the others are (see format)`,
  }),
  time: (): Advice => ({
    says: 'does not fit date exactly; set type: timestamp to keep its time',
    column: { type: 'timestamp' },
  }),
  nanoseconds: (): Advice => ({
    says: 'does not fit timestamp exactly; set round: true to cut it to microseconds',
    column: { round: true },
  }),
  gap: (_: string, zone: string): Advice => ({
    says: `is a time that the clocks skipped in ${zone}; check read.timezone`,
  }),
} satisfies Record<string, (text: string, detail: string) => Advice>;

/** How an engine names a problem. Rejects are stored with these, so a name keeps its meaning. */
export function problem(kind: keyof typeof ADVICE, detail?: string): string {
  return detail === undefined ? kind : `${kind}:${detail}`;
}

export const NULL_PROBLEM = problem('null');

/** For a value that its type cannot hold. */
export function misfitProblem(type: ColumnType): string {
  return problem('misfit', formatColumnType(type));
}

/** Says why a value was rejected, and what would load it. A problem that is not one of these is its own reason. */
export function explainProblem(name: string, text: string | null | undefined, column: string): Explanation {
  const [, kind = '', detail = ''] = /^(\w+)(?::(.*))?$/s.exec(name) ?? [];
  if (!Object.hasOwn(ADVICE, kind)) return { reason: name, cause: name };
  const value = /^misfit:string/.test(name) ? (text ?? '') : (text ?? '').trim();
  const advice = ADVICE[kind as keyof typeof ADVICE](value, detail);
  const fix = advice.column ? { column, set: advice.column } : advice.read && { set: advice.read };
  return {
    reason: name === NULL_PROBLEM ? advice.says : `${quoted(value)} ${advice.says}`,
    cause: advice.says,
    ...(fix && { fix }),
  };
}
