import { type NumberFormat, isNumberFormat } from '../pipeline/date-format';
import { PARTS, type Parts, monthNumber, rewriteToParts } from './date-parts';
import { type SqlDialect, cases, letAll, whole } from './dialect';
import { localeRules, statedMonthFirst } from './locale';
import { MAX_NUMBER_LENGTH, PLAIN_NUMBER } from './number-spelling';
import { digitsOf, signOf, wholePart } from './numbers';
import { problem } from './problems';
import { quickDate, quickNumberDate, serialToLocal, withEarlierOffset } from './quick-dates';
import { type RuleContext, type TypeRule, Vote, outcome } from './rule';

/** Two-digit years below this are in the 2000s, as in POSIX. */
const CENTURY_PIVOT = 69;
const MAX_OFFSET_MINUTES = 18 * 60;
const OFFSET = String.raw`([+-])(\d\d?)(?::?(\d\d))?\z`;
const TIMESTAMP = { kind: 'timestamp' } as const;
/** The years 1 to 9999, in microseconds since 1970. */
const [FIRST_MICROS, LAST_MICROS] = ['-62135596800000000', '253402300799999999'];

/** A moment that a text spells, before the column's type and zone are applied. Each is SQL. */
interface Reading {
  /** NULL if there is no such moment. */
  local: string;
  /** Minutes east of UTC. NULL if the text has no zone. */
  offset: string;
  /** Whether it has digits below the microsecond. */
  finer: string;
  /** The problem where `local` is NULL. */
  unread: string;
  vote?: string;
}

const int = (text: string): string => `TRY_CAST(${text} AS INT)`;
const intOr = (text: string, otherwise: number): string => `coalesce(${int(text)}, ${otherwise})`;

/** A local time that the clocks passed twice is the first of the two. One that they skipped is NULL. */
function localToUtc(dialect: SqlDialect, local: string, zone: string): string {
  const candidates = { earlier: withEarlierOffset(dialect, local, zone), own: dialect.localToUtc(local, zone) };
  return letAll(dialect, candidates, ({ earlier, own }) =>
    cases([earlier, own].map((utc) => [`${dialect.utcToLocal(utc, zone)} = ${local}`, utc])),
  );
}

function finish({ dialect, column, read }: RuleContext, { local, offset, finer, unread, vote }: Reading): string {
  const { type } = column;
  const say = (...parts: Parameters<typeof problem>): string => dialect.literal(problem(...parts));
  if (type.kind === 'date') {
    // A date is the one on the writer's wall, so an offset is checked and then left aside.
    const hasTime = `${finer} OR ${local} <> CAST(CAST(${local} AS DATE) AS ${dialect.type(TIMESTAMP)})`;
    const why = cases([
      [`${local} IS NULL`, unread],
      [hasTime, say('time')],
    ]);
    return outcome(dialect, type, { value: cases([[`NOT (${hasTime})`, local]]), problem: why, vote });
  }
  const utc = cases(
    [[`${offset} IS NOT NULL`, dialect.addMinutes(local, `-${offset}`)]],
    read.timezone ? localToUtc(dialect, local, read.timezone) : local,
  );
  return dialect.let(utc, (value) => {
    const why = cases([
      [`${local} IS NULL OR year(${value}) NOT BETWEEN 1 AND 9999`, unread],
      [read.timezone && `${value} IS NULL`, say('gap', read.timezone)],
      [!column.round && finer, say('nanoseconds')],
    ]);
    return outcome(dialect, type, { value: cases([[`${why} IS NULL`, value]]), problem: why, vote });
  });
}

function unknownSpelling({ dialect, column: { type, format } }: RuleContext): string {
  return dialect.literal(format ? problem('format', `${type.kind}:${format}`) : problem('spelling', type.kind));
}

/** The time of day as ` H:m:s.f` and the offset, or a NULL time if either cannot be. */
function timeOf(dialect: SqlDialect, parts: Parts): { time: string; offset: string } {
  const { hour, minute, second, fraction, half, zone } = parts;
  const [hours, minutes] = [2, 3].map((group) => intOr(dialect.extract(zone, OFFSET, group), 0)) as [string, string];
  const size = `${hours} * 60 + ${minutes}`;
  const clock = cases(
    [[`${half} = ''`, intOr(hour, 0)]],
    `${intOr(hour, 0)} % 12 + ${cases([[`${half} = 'p'`, '12']], '0')}`,
  );
  const exists =
    `${intOr(hour, 0)} <= ${cases([[`${half} = ''`, '23']], '12')} AND ${intOr(minute, 0)} < 60 AND ` +
    `${intOr(second, 0)} < 60 AND ${cases([[`${zone} = ''`, 'true']], `${minutes} < 60 AND ${size} <= ${MAX_OFFSET_MINUTES}`)}`;
  const two = (part: string): string => `lpad(${part}, 2, '0')`;
  const hourText = `CAST(${clock} AS ${dialect.type({ kind: 'text' })})`;
  return {
    time: cases([
      [
        exists,
        `' ' || ${two(hourText)} || ':' || ${two(minute)} || ':' || ${two(second)} || '.' || rpad(${fraction}, 6, '0')`,
      ],
    ]),
    offset: cases([[`${zone} <> ''`, `(${size}) * ${cases([[`contains(${zone}, '-')`, '-1']], '1')}`]]),
  };
}

/** Reads a date in the format, or else in any usual spelling. */
function spelled(context: RuleContext, text: string, format: string | undefined): string {
  const { dialect, read, side, stored } = context;
  const locale = read.locale ? localeRules(read.locale) : undefined;
  // A workbook's or Parquet file's own date has no spelling for a format to describe.
  const isOwnDate = `${stored} AND ${dialect.matches(text, String.raw`^\d{4}-\d\d-\d\d`)}`;
  const rewritten = cases(
    [[format && stored !== 'false' && isOwnDate, rewriteToParts(dialect, text)]],
    rewriteToParts(dialect, text, format, locale),
  );
  return dialect.let(rewritten, (all) => {
    const split = Object.fromEntries(PARTS.map((part, at) => [part, `split_part(${all}, '|', ${at + 1})`])) as Parts;
    return letAll(dialect, split, (parts) => {
      const century = cases(
        [
          [`length(${parts.year}) > 2`, "''"],
          [`${parts.year} < '${CENTURY_PIVOT}'`, "'20'"],
        ],
        "'19'",
      );
      const named = `CAST(${monthNumber(dialect, parts.month, locale)} AS ${dialect.type({ kind: 'text' })})`;
      const pieces = {
        ...timeOf(dialect, parts),
        year: `nullif(${century} || ${parts.year}, '0000')`,
        month: cases([[`${parts.month} < 'a'`, parts.month]], named),
        day: cases([[`${parts.day} = ''`, "'1'"]], parts.day),
      };
      return letAll(dialect, pieces, ({ year, month, day, time, offset }) => {
        const moment = (first: string, second: string): string =>
          `TRY_CAST(${year} || '-' || ${first} || '-' || ${second} || ${time} AS ${dialect.type(TIMESTAMP)})`;
        const dayFirst = moment(month, day);
        const monthFirst = cases([[`${parts.either} = '?'`, moment(day, month)]], dayFirst);
        return letAll(dialect, { first: dayFirst, second: monthFirst }, ({ first, second }) =>
          finish(context, {
            local: `(${cases([[side, second]], first)})`,
            offset,
            finer: dialect.matches(parts.fraction, String.raw`^\d{6}0*[1-9]`),
            unread: cases(
              [
                [
                  `(${cases([[side, second]], first)}) IS NULL AND coalesce(${first}, ${second}) IS NOT NULL`,
                  cases([[side, dialect.literal(problem('order', 'month'))]], dialect.literal(problem('order', 'day'))),
                ],
              ],
              unknownSpelling(context),
            ),
            vote: cases(
              [
                [`${first} IS NOT DISTINCT FROM ${second}`, 'NULL'],
                [`${second} IS NULL`, `${Vote.first}`],
                [`${first} IS NULL`, `${Vote.second}`],
              ],
              `${Vote.doubtful}`,
            ),
          }),
        );
      });
    });
  });
}

/** Seconds or milliseconds since 1970, with every digit. */
function epoch(context: RuleContext, text: string, places: number): string {
  const { dialect } = context;
  const isPlain = `length(${text}) <= ${MAX_NUMBER_LENGTH} AND ${dialect.matches(text, whole(PLAIN_NUMBER))}`;
  const number = digitsOf(dialect, cases([[isPlain, `lower(${text})`]]));
  return letAll(dialect, { digits: number.digits, point: `${number.point} + ${places}` }, ({ digits, point }) => {
    const micros = cases([
      [`${digits} = ''`, '0'],
      [`${point} <= 18`, `TRY_CAST(${signOf(text)} || ${wholePart({ digits, point })} AS BIGINT)`],
    ]);
    const local = cases([[`${micros} BETWEEN ${FIRST_MICROS} AND ${LAST_MICROS}`, dialect.fromMicros(micros)]]);
    const finer = `(${digits} <> '' AND length(${digits}) > ${point})`;
    return dialect.let(local, (time) =>
      finish(context, { local: time, offset: '(0)', finer, unread: unknownSpelling(context) }),
    );
  });
}

function serial(context: RuleContext, text: string): string {
  const { dialect } = context;
  const isSerial = dialect.matches(text, whole(String.raw`\d{1,7}(?:[.,]\d{0,30})?`));
  const days = cases([[isSerial, `TRY_CAST(replace(${text}, ',', '.') AS DOUBLE)`]]);
  return dialect.let(days, (count) =>
    dialect.let(serialToLocal(dialect, count), (local) =>
      finish(context, { local, offset: 'CAST(NULL AS INT)', finer: 'false', unread: unknownSpelling(context) }),
    ),
  );
}

function numbered(context: RuleContext, text: string, format: NumberFormat): string {
  const { dialect, stored } = context;
  const value = format === 'excel_serial' ? serial(context, text) : epoch(context, text, format === 'epoch_s' ? 6 : 3);
  const isOwnDate = `${stored} AND ${dialect.matches(text, String.raw`^\d{4}-\d\d-\d\d`)}`;
  return cases([[stored !== 'false' && isOwnDate, spelled(context, text, undefined)]], value);
}

export function dateRule(given: RuleContext): TypeRule {
  const { format } = given.column;
  const stated = format ? false : statedMonthFirst(given.read);
  const context = { ...given, side: stated === undefined ? given.side : String(stated) };
  return {
    votesOn: stated === undefined ? 'order' : undefined,
    quick: (text) => (isNumberFormat(format) ? quickNumberDate(context, text, format) : quickDate(context, text)),
    full: (text) => (isNumberFormat(format) ? numbered(context, text, format) : spelled(context, text, format)),
  };
}
