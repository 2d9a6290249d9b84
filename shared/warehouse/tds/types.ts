import type { ColumnType } from '../../pipeline/pipeline';
import type { TableColumn } from '../dialect';
import { quoteText } from './quote';

export type Capacity = Pick<TableColumn, 'sqlType' | 'family' | 'takes'>;

/** How a server stores and compares Unicode text. */
export interface TextTypes {
  /** The COLLATE clause that compares by code, whatever the database's collation. Trailing spaces still do not count. */
  binary: string;
  literal(value: string): string;
  /** The type that holds any text of this many UTF-16 units; without a length, of any size. */
  sqlType(length?: number): string;
  /** The longest text that a column of this type and size always holds unchanged, in UTF-16 units. -1 bytes is `max`. */
  holds(type: string, bytes: number): number;
  /** The size in bytes up to which a value of Lakedrop's own text type fits this column, if its size alone decides. */
  limitOf(column: TableColumn): number | undefined;
}

/** SQL Server's and Synapse's nvarchar. Their varchar turns what its code page lacks into question marks. */
export const UTF16_TEXT: TextTypes = {
  binary: 'COLLATE Latin1_General_100_BIN2',
  literal: (value) => quoteText(value),
  sqlType: (length) => `nvarchar(${length ?? 'max'})`,
  holds: (type, bytes) => (type !== 'nvarchar' ? 0 : bytes < 0 ? Infinity : bytes / 2),
  limitOf: ({ takes }) => (takes?.kind === 'string' ? 2 * takes.length : undefined),
};

const TIMESTAMP_DIGITS = 6;

const PLAIN = {
  int: { sqlType: 'int', family: 'number' },
  bigint: { sqlType: 'bigint', family: 'number' },
  double: { sqlType: 'float', family: 'float' },
  boolean: { sqlType: 'bit', family: 'boolean' },
  date: { sqlType: 'date', family: 'date' },
  timestamp: { sqlType: `datetime2(${TIMESTAMP_DIGITS})`, family: 'timestamp' },
} as const;

/** Types that hold only some values of any pipeline type. */
const NARROW: Record<string, TableColumn['family']> = {
  tinyint: 'number',
  smallint: 'number',
  money: 'number',
  smallmoney: 'number',
  real: 'float',
  datetime: 'timestamp',
  smalldatetime: 'timestamp',
};

/** The column type that Lakedrop makes for a pipeline type. */
export function madeFor(type: ColumnType, text: TextTypes): Capacity {
  if (type.kind === 'text') return { sqlType: text.sqlType(), family: 'text', takes: type };
  if (type.kind === 'string') return { sqlType: text.sqlType(type.length), family: 'text', takes: type };
  if (type.kind === 'decimal')
    return { sqlType: `decimal(${type.precision},${type.scale})`, family: 'number', takes: type };
  return { ...PLAIN[type.kind], takes: type };
}

function textCapacity(type: string, bytes: number, text: TextTypes): Capacity {
  const sqlType = `${type}(${bytes < 0 ? 'max' : type.startsWith('n') ? bytes / 2 : bytes})`;
  const length = text.holds(type, bytes);
  if (length < 1) return { sqlType, family: 'text' };
  return { sqlType, family: 'text', takes: length === Infinity ? { kind: 'text' } : { kind: 'string', length } };
}

function capacityOf(type: string, [bytes = 0, precision = 0, scale = 0]: number[], text: TextTypes): Capacity {
  if (/^n?(var)?char$/.test(type)) return textCapacity(type, bytes, text);
  if (type === 'decimal' || type === 'numeric') return madeFor({ kind: 'decimal', precision, scale }, text);
  if (type === 'datetime2' || type === 'datetimeoffset') {
    const takes = scale >= TIMESTAMP_DIGITS ? ({ kind: 'timestamp' } as const) : undefined;
    return { sqlType: `${type}(${scale})`, family: 'timestamp', takes };
  }
  const kind = (Object.keys(PLAIN) as (keyof typeof PLAIN)[]).find((one) => PLAIN[one].sqlType === type);
  return kind ? madeFor({ kind }, text) : { sqlType: type, family: NARROW[type] };
}

/**
 * Gives no rows for a missing table. Joining on the system type sees through alias types. `generated` names the
 * columns of sys.columns that mark a column which the server fills.
 */
export function selectColumns(table: string, generated: string[]): string {
  return (
    'SELECT c.name, t.name AS type_name, c.max_length, c.[precision], c.scale, c.collation_name, c.is_nullable, ' +
    `c.default_object_id, ${generated.map((flag) => `c.${flag}`).join(', ')} ` +
    'FROM sys.columns AS c LEFT JOIN sys.types AS t ON t.user_type_id = c.system_type_id ' +
    `WHERE c.object_id = OBJECT_ID(${quoteText(table)}) ORDER BY c.column_id`
  );
}

/** Reads a row of `selectColumns`. */
export function toTableColumn(row: unknown[], text: TextTypes): TableColumn {
  const [name, type, bytes, precision, scale, collation, nullable, fallback, ...generated] = row;
  // The catalogue calls rowversion `timestamp`.
  const isGenerated = generated.some(Boolean) || type === 'timestamp';
  return {
    name: String(name),
    ...capacityOf(String(type ?? 'a CLR type'), [bytes, precision, scale].map(Number), text),
    collation: typeof collation === 'string' && /^\w+$/.test(collation) ? collation : undefined,
    nullable: Boolean(nullable),
    fill: isGenerated ? 'generated' : fallback ? 'default' : undefined,
  };
}

/** The most bytes that a value of the column can take; Infinity for `max`. No type but text takes more than 17. */
export function widthOf({ sqlType, family }: Capacity): number {
  if (family !== 'text') return 17;
  return Number(/\d+/.exec(sqlType)?.[0] ?? Infinity) * (sqlType.startsWith('n') ? 2 : 1);
}
