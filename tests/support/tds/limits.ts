// The limits that a table's rows meet only as they are written. Fabric has none of them.
import type { StoredColumn, StoredTable } from './catalogue';
import { SqlError } from './errors';
import type { Duck } from './transaction';
import { isText } from './types';

const ROW_BYTES = 8060;
/** What stays in the row of a value that is pushed off it. */
const POINTER_BYTES = 24;
const INDEX_KEY_BYTES = 1700;
const GRANT_MB = 250;
const FIXED_BYTES = { bit: 1, tinyint: 1, smallint: 2, date: 3, int: 4, real: 4 };

function bytesOf({ sql, type }: StoredColumn) {
  if (!isText(type)) return String(FIXED_BYTES[type.name] ?? 8);
  return `coalesce(${type.name.startsWith('n') ? 'utf16_bytes' : 'length'}(${sql}), 0)`;
}

const declaredBytes = ({ type }: StoredColumn) =>
  isText(type) ? type.length * (type.name.startsWith('n') ? 2 : 1) : 8;

async function largest(duck: Duck, rows: string, sizes: string[]) {
  return Number((await duck(`SELECT max(list_sum([${sizes}])) FROM ${rows}`)).rows[0][0]);
}

/** `rows` is the table in DuckDB, after a write. */
export async function checkLimits(duck: Duck, rows: string, { columns, columnstore, indexes }: StoredTable) {
  if (columnstore) {
    const needed = 72 + 16 * columns.filter((column) => declaredBytes(column) > 32).length;
    if (needed > GRANT_MB) {
      throw new SqlError(
        35386,
        `Unable to allocate ${needed * 1024} KB for columnstore compression because it exceeds the remaining memory.`,
        17,
      );
    }
  } else if (columns.length * (POINTER_BYTES + 2) > ROW_BYTES) {
    const inRow = columns.map((column) =>
      isText(column.type) ? `least(${bytesOf(column)}, ${POINTER_BYTES}) + 2` : bytesOf(column),
    );
    const size = await largest(duck, rows, inRow);
    if (size > ROW_BYTES) {
      throw new SqlError(
        511,
        `Cannot create a row of size ${size} which is greater than the allowable maximum row size of 8060.`,
      );
    }
  }
  for (const index of indexes.filter(({ disabled }) => !disabled)) {
    const keys = columns.filter((column) => index.columns.includes(column.name));
    if (keys.reduce((sum, key) => sum + declaredBytes(key), 0) <= INDEX_KEY_BYTES) continue;
    const size = await largest(duck, rows, keys.map(bytesOf));
    if (size <= INDEX_KEY_BYTES) continue;
    throw new SqlError(
      1946,
      `Operation failed. The index entry of length ${size} bytes for the index '${index.name}' exceeds the maximum length of 1700 bytes for nonclustered indexes.`,
    );
  }
}
