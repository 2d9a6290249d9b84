import { DUCKDB, SPARK, cases } from '../../values/dialect';
import type { EngineName, Sql } from '../format';
import { type ParquetType, columnType, isFloating, isNested, typedSql } from './types';

/** Java writes 1.0E7 and 1.0E-7. DuckDB writes 10000000.0 and 1e-07, and in JSON 1e-7. */
function sparkDoubleText(value: Sql, inJson = false): Sql {
  const text = `CAST(${value} AS STRING)`;
  const size = `abs(CAST(${text} AS DOUBLE))`;
  const plain = (scale: number): Sql =>
    SPARK.replace(`CAST(CAST(${text} AS DECIMAL(38, ${scale})) AS STRING)`, String.raw`(?<!\.)0+\z`, '');
  const short = SPARK.replace(text, String.raw`(?:\.0)?E`, 'e');
  const padded = SPARK.replace(SPARK.replace(short, String.raw`e(\d)`, 'e+$1'), String.raw`e-(\d)\z`, 'e-0$1');
  return cases(
    [
      [`NOT contains(${text}, 'E')`, text],
      [`${size} < ${inJson ? '1e-6' : '1e-4'} OR ${size} >= ${inJson ? '1e21' : '1e16'}`, inJson ? short : padded],
      [`${size} < 1`, plain(30)],
    ],
    plain(16),
  );
}

/** The fraction of a second, with its point, or nothing. */
function sparkFraction(ticks: Sql, digits: number): Sql {
  const padded = `'.' || lpad(CAST(pmod(${ticks}, ${10 ** digits}) AS STRING), ${digits}, '0')`;
  return SPARK.replace(padded, String.raw`\.?0*\z`, '');
}

function sparkMoment(ticks: Sql, digits: number): Sql {
  const seconds = `(${ticks} - pmod(${ticks}, ${10 ** digits})) DIV ${10 ** digits}`;
  return `CAST(${SPARK.fromMicros(`(${seconds}) * 1000000L`)} AS STRING) || ${sparkFraction(ticks, digits)}`;
}

/** The little-endian number in some of a value's bytes. */
function sparkNumberAt(bytes: Sql, start: number, length: number): Sql {
  const digits = Array.from({ length }, (_, at) => `hex(substr(${bytes}, ${start + length - at}, 1))`);
  return `CAST(conv(${digits.join(' || ')}, 16, 10) AS BIGINT)`;
}

function sparkInterval(bytes: Sql): Sql {
  const [months, days, millis] = [0, 4, 8].map((start) => sparkNumberAt(bytes, start, 4)) as [Sql, Sql, Sql];
  const part = (count: Sql, unit: string): Sql =>
    `CASE ${count} WHEN 0 THEN NULL WHEN 1 THEN '1 ${unit}' ELSE (${count}) || ' ${unit}s' END`;
  const clock = `format_string('%02d:%02d:%02d', ${millis} DIV 3600000, ${millis} DIV 60000 % 60, ${millis} DIV 1000 % 60)`;
  const time = cases([[`${millis} > 0 OR ${months} + ${days} = 0`, `${clock} || ${sparkFraction(millis, 3)}`]]);
  const parts = [part(`${months} DIV 12`, 'year'), part(`${months} % 12`, 'month'), part(days, 'day'), time];
  return cases([[`${bytes} IS NOT NULL`, `concat_ws(' ', ${parts.join(', ')})`]]);
}

function sparkFloat16(bytes: Sql): Sql {
  return SPARK.let(sparkNumberAt(bytes, 0, 2), (bits) => {
    const [exponent, fraction] = [`${bits} DIV 1024 % 32`, `${bits} % 1024`];
    const size = `CASE ${exponent} WHEN 0 THEN ${fraction} * pow(2, -24) WHEN 31 THEN double(IF(${fraction} = 0, 'Infinity', 'NaN'))
      ELSE (1024 + ${fraction}) * pow(2, ${exponent} - 25) END`;
    return `CAST(IF(${bits} >= 32768, -1, 1) * ${size} AS FLOAT)`;
  });
}

/** A nested value as JSON, spelled as DuckDB's `to_json` does. Null stays null. */
function sparkJson(value: Sql, type: ParquetType, depth = 0): Sql {
  const quoted = (text: Sql): Sql =>
    SPARK.replace(`nullif(to_json(array(${text})), '[null]')`, String.raw`^\[|\]\z`, '');
  const member = (own: Sql, ownType: ParquetType): Sql => `coalesce(${sparkJson(own, ownType, depth + 1)}, 'null')`;
  const item = `__item${depth}`;
  const joined = (list: Sql, body: Sql): Sql => `array_join(transform(${list}, ${item} -> ${body}), ',')`;
  switch (type.kind) {
    case 'list':
      return `'[' || ${joined(value, member(item, type.of))} || ']'`;
    case 'map': {
      const key = quoted(sparkText(`${item}.key`, type.of[0].kind === 'unmarked' ? { kind: 'text' } : type.of[0]));
      return `'{' || ${joined(`map_entries(${value})`, `${key} || ':' || ${member(`${item}.value`, type.of[1])}`)} || '}'`;
    }
    case 'struct': {
      const members = type.of.map(
        ({ name, type: own }) =>
          `${SPARK.literal(`${JSON.stringify(name)}:`)} || ${member(`${value}.${SPARK.name(name)}`, own)}`,
      );
      return cases([[`${value} IS NOT NULL`, `'{' || concat_ws(',', ${members.join(', ')}) || '}'`]]);
    }
    case 'decimal':
      return type.precision > 15 ? `CAST(${value} AS STRING)` : sparkDoubleText(`CAST(${value} AS DOUBLE)`, true);
    case 'float':
    case 'double':
      return sparkDoubleText(`CAST(${value} AS DOUBLE)`, true);
    case 'timestamp':
      return quoted(sparkText(value, type) + (type.zoned ? " || '+00'" : ''));
    case 'unmarked':
      return quoted(`CAST(${value} AS STRING)`);
    default: {
      const isBare = type.kind === 'json' || !['text', 'date'].includes(columnType(type).kind);
      return isBare ? sparkText(value, type) : quoted(sparkText(value, type));
    }
  }
}

function sparkText(value: Sql, type: ParquetType): Sql {
  if (isNested(type)) return sparkJson(value, type);
  switch (type.kind) {
    case 'float16':
      return sparkDoubleText(sparkFloat16(value));
    case 'float':
    case 'double':
      return sparkDoubleText(value);
    case 'timestamp': {
      const typed = typedSql('spark', value, type);
      return typed ? `CAST(${typed} AS STRING)` : sparkMoment(value, 9);
    }
    case 'time':
      return `substr(${sparkMoment(value, type.digits)}, 12)${type.zoned ? " || '+00'" : ''}`;
    case 'uuid':
      return SPARK.replace(`lower(hex(${value}))`, '^(.{8})(.{4})(.{4})(.{4})', '$1-$2-$3-$4-');
    case 'interval':
      return sparkInterval(value);
    case 'unmarked':
    case 'binary':
    case 'other':
      // Spark breaks long base64 into lines.
      return `replace(base64(${value}), ${SPARK.literal('\r\n')}, '')`;
    default:
      return `CAST(${value} AS STRING)`;
  }
}

function duckdbText(value: Sql, type: ParquetType): Sql {
  if (isNested(type)) return `CAST(to_json(${value}) AS VARCHAR)`;
  if (type.kind === 'unmarked' || type.kind === 'binary') return `base64(${value})`;
  const text = `CAST(${(type.kind === 'timestamp' && typedSql('duckdb', value, type)) || value} AS VARCHAR)`;
  if (!isFloating(type)) return text;
  return cases(
    [
      [`isnan(${value})`, "'NaN'"],
      [`isinf(${value})`, DUCKDB.replace(text, 'inf', 'Infinity')],
    ],
    text,
  );
}

/** The value's text, the same on both engines. Bytes give base64, and nested values JSON. */
export function textSql(engine: EngineName, value: Sql, type: ParquetType): Sql {
  return (engine === 'spark' ? sparkText : duckdbText)(value, type);
}
