import { formatColumnType } from '../pipeline/column-type';
import type { ColumnType } from '../pipeline/pipeline';
import { type SqlDialect, cases, letAll, whole } from './dialect';
import { statedDecimalMark } from './locale';
import {
  DOUBTFUL,
  type DecimalMark,
  MAX_NUMBER_LENGTH,
  PLAIN_NUMBER,
  SIGNED,
  otherMark,
  unsignedNumber,
} from './number-spelling';
import { misfitProblem, problem } from './problems';
import { type RuleContext, type TypeRule, Vote, ifPrintedBack, outcome } from './rule';

/** A number as 0.DIGITS times ten to the power of `point`. The digits have no zero at either end. */
export interface Digits {
  digits: string;
  point: string;
}

/** A spreadsheet shows whole numbers of this many digits, or more, as 9.40011E+15. */
const ROUNDED_ID_DIGITS = 12;
/** Any number with this many digits survives in a double. */
const DOUBLE_DIGITS = 15;
/** DuckDB casts a text to a decimal with more digits than this 200 times more slowly. */
const SMALL_DECIMAL = 18;
const TWO_TO_62 = '4611686018427387904';

/** `plain` is an optional minus, digits, a point and an exponent with a small e. `point` is NULL for an absurd exponent. */
export function digitsOf(dialect: SqlDialect, plain: string): Digits {
  const exponent = `TRY_CAST(split_part(${plain} || 'e0', 'e', 2) AS SMALLINT)`;
  const before = `length(${dialect.extract(plain, String.raw`^-?0*(\d*)`, 1)})`;
  const zerosAfter = `length(${dialect.extract(plain, String.raw`^-?0*\.(0*)`, 1)})`;
  return {
    digits: `TRIM(BOTH '0' FROM translate(split_part(${plain}, 'e', 1), '-.', ''))`,
    point: `CAST(${before} - ${zerosAfter} + ${exponent} AS INT)`,
  };
}

/** The whole part, without a sign. The caller must have bounded `point`. */
export function wholePart({ digits, point }: Digits): string {
  return `'0' || rpad(${digits}, greatest(${point}, 0), '0')`;
}

export const signOf = (plain: string): string => cases([[`${plain} LIKE '-%'`, "'-'"]], "''");

function sizeOf(type: ColumnType): { wholeDigits: number; scale: number } {
  if (type.kind === 'decimal') return { wholeDigits: type.precision - type.scale, scale: type.scale };
  return { wholeDigits: type.kind === 'int' ? 10 : 19, scale: 0 };
}

/** Both engines round a text half away from zero when they cast it to a decimal. `text` must be cheap to repeat. */
function castNumber(dialect: SqlDialect, text: string, type: ColumnType): string {
  const name = dialect.type(type);
  const { wholeDigits, scale } = sizeOf(type);
  const precision = wholeDigits + scale;
  if (type.kind === 'double' || (type.kind === 'decimal' && (precision <= SMALL_DECIMAL || scale >= SMALL_DECIMAL))) {
    return `TRY_CAST(${text} AS ${name})`;
  }
  const through = (digits: number): string => `TRY_CAST(TRY_CAST(${text} AS DECIMAL(${digits},${scale})) AS ${name})`;
  return precision <= SMALL_DECIMAL ? through(precision) : `coalesce(${through(SMALL_DECIMAL)}, ${through(precision)})`;
}

/** The value in an int, bigint or decimal column, or NULL if that cannot hold it. */
function fitExact({ dialect, column }: RuleContext, plain: string, number: Digits): string {
  const { digits, point } = number;
  const { wholeDigits, scale } = sizeOf(column.type);
  const fraction = `repeat('0', greatest(-${point}, 0)) || substr(${digits}, greatest(${point}, 0) + 1) || '0'`;
  const text = cases(
    [
      [`${digits} = ''`, "'0'"],
      [`${point} IS NULL OR ${point} > ${wholeDigits}`, 'NULL'],
      [!column.round && `length(${digits}) - ${point} > ${scale}`, 'NULL'],
      [column.round && `${point} < -${scale}`, "'0'"],
    ],
    `${signOf(plain)} || ${wholePart(number)} || '.' || left(${fraction}, ${scale + 1})`,
  );
  return dialect.let(text, (exact) => castNumber(dialect, exact, column.type));
}

/** A fraction is a measure and takes the nearest double. A long whole number is often an id, and must survive. */
function fitDouble({ dialect, column }: RuleContext, plain: string, { digits, point }: Digits): string {
  return dialect.let(`TRY_CAST(${plain} AS DOUBLE)`, (value) => {
    // The engines print doubles differently, so the double's exact value is put together from two bigints.
    const unit = `CAST(${TWO_TO_62} AS DOUBLE)`;
    const high = `TRY_CAST(floor(abs(${value}) / ${unit}) AS BIGINT)`;
    const low = `TRY_CAST(abs(${value}) - ${high} * ${unit} AS BIGINT)`;
    const exact = `CAST(${high} AS DECIMAL(18,0)) * CAST(${TWO_TO_62} AS DECIMAL(19,0)) + ${low}`;
    const error = `abs(${exact} - abs(TRY_CAST(${plain} AS DECIMAL(37,0))))`;
    const halfUnit = `0.5 * pow(10, ${point} - length(${digits}))`;
    const changes = cases([[`${point} > 36`, 'true']], `CAST(${error} AS DOUBLE) > ${halfUnit}`);
    const isLongWhole = `length(${digits}) > ${DOUBLE_DIGITS} AND ${dialect.matches(plain, whole(String.raw`-?\d+\.?`))}`;
    return cases(
      [
        [`abs(${value}) = CAST('Infinity' AS DOUBLE) OR (${value} = 0 AND ${digits} <> '')`, 'NULL'],
        [!column.round && isLongWhole, cases([[changes, 'NULL']], value)],
      ],
      value,
    );
  });
}

/** The outcome for a number in plain digits. `text` is how the file spells it. */
function fitted(context: RuleContext, text: string, plain: string, vote: string): string {
  const { dialect, column, shown, stored } = context;
  const { type } = column;
  const fit = type.kind === 'double' ? fitDouble : fitExact;
  return letAll(dialect, { ...digitsOf(dialect, plain) }, (number) => {
    const { digits, point } = number;
    // R and Python write an exact 1e+15. Spreadsheets write a capital E, and keep six digits.
    const rounded =
      `NOT (${stored}) AND ${point} >= ${ROUNDED_ID_DIGITS} AND ${point} > length(${digits}) AND ${digits} <> '' ` +
      `AND (contains(${text}, 'E+') OR (contains(${plain}, 'e+') AND length(${digits}) IN (5, 6)))`;
    const isId = type.kind !== 'double' && stored !== 'true' && rounded;
    let value = cases([[isId, 'NULL']], fit(context, plain, number));
    if (shown && type.kind !== 'double') {
      const short = `lower(${shown})`;
      const fallback = letAll(dialect, { ...digitsOf(dialect, short) }, (other) => fit(context, short, other));
      value = `coalesce(${value}, ${cases([[`${shown} IS NOT NULL`, fallback]])})`;
    }
    const { wholeDigits, scale } = sizeOf(type);
    const tooFine = `${point} <= ${wholeDigits} AND length(${digits}) - ${point} > ${scale}`;
    return dialect.let(value, (result) => {
      const why = cases(
        [
          [`${result} IS NOT NULL`, 'NULL'],
          [isId, dialect.literal(problem('roundedId'))],
          [
            type.kind !== 'double' && !column.round && tooFine,
            dialect.literal(problem('digits', formatColumnType(type))),
          ],
        ],
        dialect.literal(misfitProblem(type)),
      );
      return outcome(dialect, type, { value: result, problem: why, vote });
    });
  });
}

function full(context: RuleContext, comma: string, text: string): string {
  const { dialect, column, stored } = context;
  const unsigned = cases(
    [[`length(${text}) <= ${MAX_NUMBER_LENGTH}`, dialect.replace(text, whole(SIGNED), '$1$2$3')]],
    "''",
  );
  return dialect.let(unsigned, (body) => {
    const fits = (mark: DecimalMark): string => dialect.matches(body, whole(unsignedNumber(mark)));
    const sign = cases([[`${body} <> ${text} AND ${text} NOT LIKE '+%'`, "'-'"]], "''");
    const plainWith = (mark: DecimalMark): string =>
      cases([[fits(mark), `${sign} || translate(${dialect.replace(body, `[^0-9eE+${mark}-]`, '')}, ',E', '.e')`]]);
    const isPlain = `${body} <> '' AND ${dialect.matches(text, whole(PLAIN_NUMBER))}`;
    const own = cases([[isPlain, `lower(${text})`]]);
    const readings = { first: cases([[stored, own]], plainWith('.')), second: cases([[stored, own]], plainWith(',')) };
    return letAll(dialect, readings, ({ first, second }) => {
      const vote = cases(
        [
          [`${first} IS NOT DISTINCT FROM ${second}`, 'NULL'],
          [`${second} IS NULL`, `${Vote.first}`],
          [`${first} IS NULL`, `${Vote.second}`],
          [`contains(${text}, ',')`, `${Vote.doubtfulComma}`],
        ],
        `${Vote.doubtful}`,
      );
      const unread = cases(
        [
          [`coalesce(${first}, ${second}) IS NULL`, dialect.literal(problem('number'))],
          [comma, dialect.literal(problem('mark', ','))],
        ],
        dialect.literal(problem('mark', '.')),
      );
      return dialect.let(cases([[comma, second]], first), (plain) =>
        cases(
          [[`${plain} IS NULL`, outcome(dialect, column.type, { problem: unread, vote })]],
          fitted(context, text, plain, vote),
        ),
      );
    });
  });
}

/**
 * The cheap reading under one mark. Without a shape it takes plain digits. A shape lists what else the sample has:
 * a mark between thousands, `(` for negatives in brackets, and `0` for whole numbers written as 9.0.
 */
function quickWith({ dialect, column, shape = '' }: RuleContext, mark: DecimalMark, text: string): [string, string] {
  const { type } = column;
  const isDouble = type.kind === 'double';
  const { scale } = sizeOf(type);
  const between = [...shape].find((char) => !'(0'.includes(char) && char !== mark);
  const most = isDouble ? DOUBLE_DIGITS : 38;
  const grouped = between ? String.raw`|[1-9]\d{0,2}(?:[${between}]\d{3}){1,4}` : '';
  const zeros = shape.includes('0') ? '0{1,9}' : undefined;
  const decimals =
    isDouble || column.round ? String.raw`\d{1,30}` : scale > 0 ? String.raw`\d{1,${scale}}0{0,9}` : zeros;
  const unsigned =
    String.raw`(?:\d{1,${most}}${grouped})` +
    (decimals ? `(?:[${mark}]${decimals})?` : '') +
    (isDouble ? String.raw`(?:[eE][+-]?\d\d?)?` : '');
  const brackets = shape.includes('(');
  const edits = [
    ...(between ? [[between, '']] : []),
    ...(decimals && mark === ',' ? [[',', '.']] : []),
    ...(brackets
      ? [
          ['(', '-'],
          [')', ''],
        ]
      : []),
  ];
  const plain = edits.reduce((rest, [from = '', to]) => `replace(${rest}, ${dialect.literal(from)}, '${to}')`, text);
  const cast = decimals ? castNumber(dialect, plain, type) : `TRY_CAST(${plain} AS ${dialect.type(type)})`;
  const value = cases([[dialect.matches(text, whole(`-?${unsigned}${brackets ? `|\\(${unsigned}\\)` : ''}`)), cast]]);

  const marks = [...(decimals ? [mark] : []), ...(between === otherMark(mark) ? [between] : [])];
  const isDoubtful = (one: string): string =>
    (isDouble || brackets ? `${dialect.bytes(text)} < 14` : `${dialect.bytes(text)} - instr(${text}, '${one}') = 3`) +
    ` AND ${dialect.matches(text, whole(`[-(]?${DOUBTFUL}\\)?`))}`;
  const vote = cases(
    marks.map((one) => [
      `contains(${text}, '${one}')`,
      cases(
        [[isDoubtful(one), `${one === ',' ? Vote.doubtfulComma : Vote.doubtful}`]],
        `${mark === '.' ? Vote.first : Vote.second}`,
      ),
    ]),
  );
  return [value, vote];
}

export function numberRule(context: RuleContext): TypeRule {
  const { stored, read, shape } = context;
  const stated = statedDecimalMark(read);
  const comma = stated ? String(stated === ',') : context.side;
  return {
    votesOn: stated ? undefined : 'decimal',
    full: (text) => full(context, comma, text),
    quick: (text) => {
      const [[point, pointVote], [other, otherVote]] = [quickWith(context, '.', text), quickWith(context, ',', text)];
      const [own] = quickWith({ ...context, shape: shape?.includes('0') ? '0' : '' }, '.', text);
      const value = cases(
        [
          [stored, own],
          [comma, other],
        ],
        point,
      );
      const vote = cases(
        [
          [stored, 'NULL'],
          [comma, otherVote],
        ],
        pointVote,
      );
      const isWhole = /int$/.test(context.column.type.kind) && !shape;
      return {
        value: isWhole ? ifPrintedBack(context, text, 'true', point === other ? point : value) : value,
        vote: pointVote === 'NULL' && otherVote === 'NULL' ? undefined : vote,
      };
    },
  };
}
