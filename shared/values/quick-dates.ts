import { type DateToken, type NumberFormat, dateTokens } from '../pipeline/date-format';
import { groupsOf, isCrowded, monthNumber } from './date-parts';
import { type SqlDialect, cases, escapeRegex, whole } from './dialect';
import { localeRules } from './locale';
import { type RuleContext, type TypeRule, Vote, ifPrintedBack } from './rule';

// The cheap readings of dates. A regex admits only texts that the engine's own cast or parser reads as the full rule
// does. It need not know the calendar: a date that does not exist gives NULL, and goes on to the full rule.

type Quick = ReturnType<TypeRule['quick']>;

const TIMESTAMP = { kind: 'timestamp' } as const;
/** No zone has turned its clocks back by more than this in living memory. */
const LOOK_BACK_MINUTES = 180;
const ISO_FORMAT = /^yyyy-MM-dd(?:('T'|T| )HH:mm:ss(\.S+)?([XxZ]+)?)?$/;
/** How zones follow an ISO time: in ISO 8601, SQL Server, PostgreSQL, Java, Snowflake and BigQuery. Each is a shape. */
export const ZONE_SHAPES = ['+hh:mm', ' +hh:mm', '+hh', '+hhmm', ' +hhmm', ' UTC'];
const DAY_MICROS = 86_400_000_000;
/** Excel's serial numbers for 1 January 1970 and 1 January 10000, and for the 29 February 1900 that never was. */
const [SERIAL_1970, SERIAL_END, SERIAL_LEAP_DAY] = [25_569, 2_958_466, 60];
const STRPTIME: Record<string, string> = {
  weekday: '%a',
  day: '%d',
  minute: '%M',
  second: '%S',
  fraction: '%f',
  half: '%p',
};

/** A local time in UTC, by the offset that its zone had some hours before. */
export function withEarlierOffset(dialect: SqlDialect, local: string, zone: string): string {
  const before = dialect.localToUtc(dialect.addMinutes(local, `-${LOOK_BACK_MINUTES}`), zone);
  return dialect.addMinutes(before, `${LOOK_BACK_MINUTES}`);
}

/** A spreadsheet's day count, to the millisecond that it keeps. NULL if it is no date. */
export function serialToLocal(dialect: SqlDialect, days: string): string {
  const since1970 = `${days} - ${cases([[`${days} < ${SERIAL_LEAP_DAY}`, `${SERIAL_1970 - 1}`]], `${SERIAL_1970}`)}`;
  const micros = `TRY_CAST(floor((${since1970}) * ${DAY_MICROS / 1000} + 0.5) AS BIGINT) * 1000`;
  const exists = `${days} >= 1 AND ${days} < ${SERIAL_END} AND floor(${days}) <> ${SERIAL_LEAP_DAY}`;
  return cases([[exists, dialect.fromMicros(micros)]]);
}

const zoneOf = ({ column, read }: RuleContext): string | undefined =>
  column.type.kind === 'timestamp' ? read.timezone : undefined;

/** From a local timestamp to the column's value. Times near a change of the clocks are left to the full rule. */
function settled(context: RuleContext, local: string): string {
  const { dialect, column } = context;
  const zone = zoneOf(context);
  if (column.type.kind === 'date') {
    const time = context.step(local);
    return cases([[`${time} = CAST(CAST(${time} AS DATE) AS ${dialect.type(TIMESTAMP)})`, `CAST(${time} AS DATE)`]]);
  }
  if (!zone) return local;
  const time = context.step(local);
  const utc = context.step(withEarlierOffset(dialect, time, zone));
  return cases([[`${dialect.utcToLocal(utc, zone)} = ${time}`, utc]]);
}

/** Years that stay within 1 to 9999 in any zone, where one applies. */
const years = (shifted: boolean): string => (shifted ? String.raw`[12]\d{3}` : String.raw`[1-9]\d{3}`);

export function zoneRegex(shape: string): string {
  return shape
    .replace('+', '[+-]')
    .replace('hh', String.raw`(?:0\d|1[0-7])`)
    .replace('mm', String.raw`[0-5]\d`);
}

/** The UTC timestamp of an ISO text that ends in a zone of this shape. */
function withoutZone(dialect: SqlDialect, text: string, shape: string): string {
  const local = `TRY_CAST(left(${text}, length(${text}) - ${shape.length}) AS ${dialect.type(TIMESTAMP)})`;
  if (!shape.includes('+')) return local;
  const piece = (letters: string): string =>
    `left(right(${text}, ${shape.length - shape.indexOf(letters)}), ${letters.length})`;
  const minutes = `TRY_CAST(${piece('hh')} AS INT) * 60${shape.includes('mm') ? ` + TRY_CAST(right(${text}, 2) AS INT)` : ''}`;
  return dialect.addMinutes(local, `${cases([[`${piece('+')} = '-'`, '1']], '-1')} * (${minutes})`);
}

/** ISO 8601, which both engines cast. `format` narrows what is taken. */
function quickIso(context: RuleContext, text: string, format?: RegExpExecArray): string {
  const { dialect, column } = context;
  const [, between, withFraction, withZone] = format ?? [];
  const day = (shifted: boolean): string => String.raw`${years(shifted)}-\d\d-\d\d`;
  const cast = (sql: string): string => `TRY_CAST(${sql} AS ${dialect.type(column.type)})`;
  const when = (regex: string, value: string): [string, string] => [dialect.matches(text, whole(regex)), value];
  if (column.type.kind === 'date') {
    const midnight = format ? '' : String.raw`(?:[ T]00:00:00(?:\.0{1,9})?Z?)?`;
    return ifPrintedBack(context, text, `strlen(${text}) = 10`, cases([when(day(false) + midnight, cast(text))]));
  }
  const fraction = column.round ? String.raw`\.\d{1,9}` : String.raw`\.\d{1,6}0{0,3}`;
  const seconds = format ? (withFraction ? fraction : '') : `(?:${fraction})?`;
  const time = String.raw`${format ? between?.replaceAll("'", '') : '[ T]'}(?:[01]\d|2[0-3]):[0-5]\d:[0-5]\d${seconds}`;
  const zone = zoneOf(context);
  const utc = !format && !zone ? 'Z?' : '';
  const plain = day(zone !== undefined) + (format ? (between ? time : '') : `(?:${time}${utc})?`);
  const local = withZone ? undefined : settled(context, cases([when(plain, cast(text))]));
  if (format && !withZone && local) return local;

  const shape = (!format && context.shape) || '+hh:mm';
  const zoned = cases([
    when(day(true) + time + zoneRegex(shape), withoutZone(dialect, text, shape)),
    when(`${day(false)}${time}Z`, cast(text)),
  ]);
  if (!local) return zoned;
  if (context.shape) return `coalesce(${zoned}, ${local})`;
  const either = `coalesce(${local}, ${zoned})`;
  return zone ? either : ifPrintedBack(context, text, `strlen(${text}) = 19 AND contains(${text}, ' ')`, either);
}

/** A strict regex for a pattern, with a group for each part. Undefined if the pattern has no cheap reading. */
export function strictRegex(tokens: DateToken[], { shifted = false, local = false } = {}): string | undefined {
  const has = (part: string): boolean => tokens.some(({ kind }) => kind === part);
  const pieces = tokens.map(({ kind, text }, at) => {
    const crowded = isCrowded(tokens, at);
    const zero = crowded ? '' : '?';
    if (crowded && (text.length === 1 || kind === 'fraction')) return undefined;
    switch (kind) {
      case 'literal':
        return /^([-/.:, T]+|GMT)$/.test(text) ? escapeRegex(text) : undefined;
      case 'weekday':
        return text.length === 3 ? '(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)' : undefined;
      case 'year':
        return `(${text.length === 2 ? String.raw`[0-5]\d` : crowded ? String.raw`(?:19|20)\d\d` : years(shifted)})`;
      case 'month':
        if (text.length < 3) return String.raw`(\d\d${zero})`;
        return local ? '([A-Za-zÀ-ÖØ-öø-įĲ-ſА-я]{3,12})[.]?' : `([A-Za-z]{3${text.length > 3 ? ',9' : ''}})`;
      case 'day':
        return String.raw`(\d\d${zero})`;
      case 'hour':
        return has('half') ? `(0${zero}[1-9]|1[0-2])` : String.raw`([01]${zero}\d|2[0-3])`;
      case 'minute':
      case 'second':
        return has('hour') && has('minute') ? String.raw`([0-5]\d)` : undefined;
      case 'fraction':
        return has('second') ? String.raw`(\d{1,6})` : undefined;
      case 'half':
        return has('hour') ? '([APap])[Mm]' : undefined;
      default:
        return undefined;
    }
  });
  return pieces.includes(undefined) ? undefined : pieces.join('');
}

/** DuckDB's parser is several times faster than a regex with groups. */
function strptime(context: RuleContext, text: string, tokens: DateToken[], regex: string): string {
  const { dialect } = context;
  const pattern = tokens.map(({ kind, text: letters }) => {
    if (kind === 'year') return letters.length === 2 ? '%y' : '%Y';
    if (kind === 'month') return ['%m', '%m', '%b', '%B'][letters.length - 1];
    if (kind === 'hour') return tokens.some((token) => token.kind === 'half') ? '%I' : '%H';
    return STRPTIME[kind] ?? letters;
  });
  return cases([[dialect.matches(text, whole(regex)), `try_strptime(${text}, ${dialect.literal(pattern.join(''))})`]]);
}

/** Rewrites to `half`, then ISO with `#` for a month's name, then `|name`. What does not match becomes no date. */
function toIso({ dialect }: RuleContext, text: string, tokens: DateToken[], regex: string): string {
  const { year, month, day = '1', hour, minute = '00', second = '00', fraction, half = '' } = groupsOf(tokens);
  const isNamed = tokens.some((token) => token.kind === 'month' && token.text.length > 2);
  const century = tokens.some((token) => token.kind === 'year' && token.text.length === 2) ? '20' : '';
  const time = hour ? ` ${hour}:${minute}:${second}${fraction ? `.${fraction}` : ''}` : '';
  const iso = `${half}${century}${year}-${isNamed ? '#' : month}-${day}${time}${isNamed ? `|${month}` : ''}`;
  return dialect.replace(text, `${whole(regex)}|(?s:.+)`, iso);
}

function fromIso({ dialect, read }: RuleContext, rewritten: string, tokens: DateToken[]): string {
  const hasHalf = tokens.some(({ kind }) => kind === 'half');
  let iso = hasHalf ? `substr(${rewritten}, 2)` : rewritten;
  if (tokens.some(({ kind, text }) => kind === 'month' && text.length > 2)) {
    const locale = read.locale ? localeRules(read.locale) : undefined;
    const month = dialect.let(`lower(split_part(${rewritten}, '|', 2))`, (name) => monthNumber(dialect, name, locale));
    iso = `replace(split_part(${iso}, '|', 1), '#', CAST(${month} AS ${dialect.type({ kind: 'text' })}))`;
  }
  const time = `TRY_CAST(${iso} AS ${dialect.type(TIMESTAMP)})`;
  if (!hasHalf) return time;
  const afternoon = cases([[`${rewritten} LIKE 'P%' OR ${rewritten} LIKE 'p%'`, '720']], '0');
  return dialect.addMinutes(time, `${afternoon} - ${cases([[`contains(${rewritten}, ' 12:')`, '720']], '0')}`);
}

/** Reads the column's format, or else the shape: a pattern of a usual spelling, with the day first if it may be either. */
export function quickDate(context: RuleContext, text: string): Quick {
  const { dialect, column, read, shape, side } = context;
  const pattern = column.format ?? shape;
  if (!pattern || (!column.format && ZONE_SHAPES.includes(pattern))) return { value: quickIso(context, text) };
  const iso = column.format ? ISO_FORMAT.exec(pattern) : null;
  if (iso && (column.type.kind === 'timestamp' || !iso[1])) return { value: quickIso(context, text, iso) };

  const tokens = dateTokens(pattern);
  const isNamed = tokens.some((token) => token.kind === 'month' && token.text.length > 2);
  const local = isNamed && read.locale !== undefined;
  const regex = strictRegex(tokens, { shifted: zoneOf(context) !== undefined, local });
  // A file's own dates are ISO whatever the format, and this one would read them wrongly.
  if (!regex || (context.stored !== 'false' && /^(yyyy|uuuu)-d/.test(pattern))) return undefined;
  const either = !column.format && /^d\WM\Wyyyy/.test(pattern);
  const swapped = dateTokens(pattern.replace(/^d(\W)M/, 'M$1d'));
  const bySide = (read: typeof toIso): string =>
    cases([[either && side, read(context, text, swapped, regex)]], read(context, text, tokens, regex));
  const parsed = context.step(
    dialect.engine === 'duckdb' && !local ? bySide(strptime) : fromIso(context, context.step(bySide(toIso)), tokens),
  );
  const vote = cases([
    [`day(${parsed}) > 12`, cases([[side, `${Vote.second}`]], `${Vote.first}`)],
    [`day(${parsed}) <> month(${parsed})`, `${Vote.doubtful}`],
  ]);
  const isDay = column.type.kind === 'date' && !tokens.some(({ kind }) => kind === 'hour');
  return { value: isDay ? `CAST(${parsed} AS DATE)` : settled(context, parsed), vote: either ? vote : undefined };
}

export function quickNumberDate(context: RuleContext, text: string, format: NumberFormat): Quick {
  const { dialect, column } = context;
  const when = (regex: string, value: string): string => cases([[dialect.matches(text, whole(regex)), value]]);
  if (format === 'excel_serial') {
    const days = context.step(when(String.raw`\d{1,6}(?:\.\d{1,20})?`, `TRY_CAST(${text} AS DOUBLE)`));
    return { value: settled(context, serialToLocal(dialect, days)) };
  }
  const [digits, factor] = format === 'epoch_s' ? [11, 1_000_000] : [14, 1000];
  const utc = when(String.raw`\d{1,${digits}}`, dialect.fromMicros(`TRY_CAST(${text} AS BIGINT) * ${factor}`));
  return { value: column.type.kind === 'date' ? settled(context, utc) : utc };
}
