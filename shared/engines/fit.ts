import type { ColumnType } from '../pipeline/pipeline';
import type { SqlDialect } from '../values';

// Values that are typed already, by a Parquet file or by a user's expression, need no spelling rules: only these.

/** True where a value of the column's own kind is beyond what every warehouse stores. */
export function outOfRange(sql: SqlDialect, value: string, type: ColumnType): string | undefined {
  switch (type.kind) {
    case 'string':
      return `${sql.bytes(value)} > ${type.length} AND ${sql.utf16Length(value)} > ${type.length}`;
    case 'double':
      return `isnan(${value}) OR abs(${value}) = CAST('Infinity' AS DOUBLE)`;
    case 'date':
    case 'timestamp':
      return `CAST(${value} AS DATE) NOT BETWEEN DATE '0001-01-01' AND DATE '9999-12-31'`;
    default:
      return undefined;
  }
}

/** True where `cast` is not exactly `raw`, the result of a user's expression, whose type is not known. */
export function changedByCast(sql: SqlDialect, raw: string, cast: string, type: ColumnType): string {
  const text = (value: string): string => `CAST(${value} AS ${sql.type({ kind: 'text' })})`;
  const changes = [`${raw} IS NOT NULL AND ${cast} IS NULL`];
  if (type.kind === 'int' || type.kind === 'bigint' || type.kind === 'decimal') {
    const scale = type.kind === 'decimal' ? type.scale : 0;
    changes.push(
      sql.matches(text(raw), `[.][0-9]{${scale}}[0-9]*[1-9]0*$`),
      `TRY_CAST(${text(raw)} AS DOUBLE) <> CAST(${text(cast)} AS DOUBLE)`,
    );
  } else if (type.kind === 'date') {
    const timestamp = sql.type({ kind: 'timestamp' });
    changes.push(`TRY_CAST(${raw} AS ${timestamp}) <> CAST(${cast} AS ${timestamp})`);
  } else if (type.kind === 'boolean') {
    changes.push(`TRY_CAST(${text(raw)} AS DOUBLE) NOT IN (0, 1)`);
  }
  return changes.map((change) => `(${change})`).join(' OR ');
}
