import type { ColumnType } from '../../pipeline/pipeline';
import type { TableColumn } from '../single/dialect';
import { quoteText } from './quote';

export type Flavour = 'synapse' | 'sqlserver';

type Capacity = Pick<TableColumn, 'sqlType' | 'family' | 'takes'>;

const TIMESTAMP_DIGITS = 6;

const MADE = {
  text: { sqlType: 'nvarchar(max)', family: 'text' },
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
export function madeFor(type: ColumnType): Capacity {
  if (type.kind === 'string') return { sqlType: `nvarchar(${type.length})`, family: 'text', takes: type };
  if (type.kind === 'decimal') {
    return { sqlType: `decimal(${type.precision},${type.scale})`, family: 'number', takes: type };
  }
  return { ...MADE[type.kind], takes: type };
}

/** `bytes` is -1 for `max`. */
function capacityOf(type: string, bytes: number, precision: number, scale: number): Capacity {
  if (type === 'nvarchar') return madeFor(bytes < 0 ? { kind: 'text' } : { kind: 'string', length: bytes / 2 });
  if (type === 'decimal' || type === 'numeric') return madeFor({ kind: 'decimal', precision, scale });
  // These pad with spaces, or turn what their code page lacks into question marks.
  if (type === 'nchar') return { sqlType: `nchar(${bytes / 2})`, family: 'text' };
  if (type === 'char' || type === 'varchar')
    return { sqlType: `${type}(${bytes < 0 ? 'max' : bytes})`, family: 'text' };
  if (type === 'datetime2' || type === 'datetimeoffset') {
    const takes = scale >= TIMESTAMP_DIGITS ? ({ kind: 'timestamp' } as const) : undefined;
    return { sqlType: `${type}(${scale})`, family: 'timestamp', takes };
  }
  const kind = (Object.keys(MADE) as (keyof typeof MADE)[]).find((one) => MADE[one].sqlType === type);
  return kind ? madeFor({ kind }) : { sqlType: type, family: NARROW[type] };
}

/** Gives no rows for a missing table. Joining on the system type sees through alias types. */
export function selectColumns(flavour: Flavour, table: string): string {
  const temporal = flavour === 'sqlserver' ? ', c.generated_always_type' : '';
  return (
    'SELECT c.name, t.name AS type_name, c.max_length, c.[precision], c.scale, c.collation_name, c.is_nullable, ' +
    `c.default_object_id, c.is_identity, c.is_computed${temporal} ` +
    'FROM sys.columns AS c LEFT JOIN sys.types AS t ON t.user_type_id = c.system_type_id ' +
    `WHERE c.object_id = OBJECT_ID(${quoteText(table)}) ORDER BY c.column_id`
  );
}

/** Reads a row of `selectColumns`. */
export function toTableColumn(row: unknown[]): TableColumn {
  const [name, type, bytes, precision, scale, collation, nullable, fallback, ...generated] = row;
  // The catalogue calls rowversion `timestamp`.
  const isGenerated = generated.some(Boolean) || type === 'timestamp';
  return {
    name: String(name),
    ...capacityOf(String(type ?? 'a CLR type'), Number(bytes), Number(precision), Number(scale)),
    collation: typeof collation === 'string' && /^\w+$/.test(collation) ? collation : undefined,
    nullable: Boolean(nullable),
    fill: isGenerated ? 'generated' : fallback ? 'default' : undefined,
  };
}
