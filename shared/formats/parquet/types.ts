import type { ColumnType } from '../../pipeline/pipeline';
import { SPARK, cases } from '../../values/dialect';
import type { EngineName, Sql } from '../format';

/** `unsigned` has 64 bits. `unmarked` is bytes that may be text. `other` is what only DuckDB can print. */
export type SimpleKind =
  | 'boolean'
  | 'int'
  | 'bigint'
  | 'unsigned'
  | 'float16'
  | 'float'
  | 'double'
  | 'wide decimal'
  | 'text'
  | 'json'
  | 'unmarked'
  | 'binary'
  | 'uuid'
  | 'date'
  | 'interval'
  | 'other';

export type ParquetType =
  | { kind: SimpleKind }
  | { kind: 'decimal'; precision: number; scale: number }
  /** `digits` of a second. */
  | { kind: 'timestamp' | 'time'; digits: 3 | 6 | 9; zoned: boolean; int96?: boolean }
  | { kind: 'list'; of: ParquetType }
  | { kind: 'map'; of: [key: ParquetType, value: ParquetType] }
  | { kind: 'struct'; of: { name: string; type: ParquetType }[] };

export interface ParquetField {
  name: string;
  duckdbName: string;
  type: ParquetType;
}

export const isNested = ({ kind }: ParquetType): boolean => ['list', 'map', 'struct'].includes(kind);
export const isFloating = ({ kind }: ParquetType): boolean => ['float16', 'float', 'double'].includes(kind);

/** The column type that holds its values. */
export function columnType(type: ParquetType): ColumnType {
  if (type.kind === 'decimal') return type;
  if (type.kind === 'unsigned') return { kind: 'decimal', precision: 20, scale: 0 };
  if (isFloating(type)) return { kind: 'double' };
  const kind = (['boolean', 'int', 'bigint', 'date', 'timestamp'] as const).find((one) => one === type.kind);
  return { kind: kind ?? 'text' };
}

const SPARK_TYPES: Partial<Record<SimpleKind, string>> = {
  boolean: 'boolean',
  int: 'integer',
  bigint: 'long',
  unsigned: 'decimal(20,0)',
  float: 'float',
  double: 'double',
  text: 'string',
  json: 'string',
  date: 'date',
};

/** What Spark has no type for, it reads as the number or bytes that Parquet stores. */
export function sparkType(type: ParquetType): unknown {
  switch (type.kind) {
    case 'decimal':
      return `decimal(${type.precision},${type.scale})`;
    case 'timestamp':
      return type.digits === 9 ? 'long' : type.zoned || type.int96 ? 'timestamp' : 'timestamp_ntz';
    case 'time':
      return type.digits === 3 ? 'integer' : 'long';
    case 'list':
      return { type: 'array', elementType: sparkType(type.of), containsNull: true };
    case 'map':
      return { type: 'map', keyType: sparkType(type.of[0]), valueType: sparkType(type.of[1]), valueContainsNull: true };
    case 'struct': {
      const fields = type.of.map(({ name, type: own }) => ({
        name,
        type: sparkType(own),
        nullable: true,
        metadata: {},
      }));
      return { type: 'struct', fields };
    }
    default:
      return SPARK_TYPES[type.kind] ?? 'binary';
  }
}

/** The value as `columnType` has it, where a cast alone is not enough. Undefined: it must go by way of its text. */
export function typedSql(engine: EngineName, value: Sql, type: ParquetType): Sql | undefined {
  // A float gives the double with the same digits: 0.1, not 0.10000000149.
  if (type.kind === 'float') return `CAST(CAST(${value} AS STRING) AS DOUBLE)`;
  if (type.kind !== 'timestamp') return type.kind === 'float16' || columnType(type).kind === 'text' ? undefined : value;
  if (type.digits === 9 && !type.zoned) return undefined;
  if (engine === 'spark')
    return type.digits === 9 ? SPARK.fromMicros(`${value} DIV 1000`) : `CAST(${value} AS TIMESTAMP_NTZ)`;
  // A cast would depend on the session's time zone.
  const utc = cases([[`NOT isfinite(${value})`, "TIMESTAMP 'infinity'"]], `make_timestamp(epoch_us(${value}))`);
  return type.zoned ? utc : `CAST(${value} AS TIMESTAMP)`;
}
