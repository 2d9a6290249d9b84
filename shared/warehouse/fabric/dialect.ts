import { type TsqlDialect, commonTsql } from '../tds/dialect';
import { quoteName, quoteText } from '../tds/quote';
import { type TextTypes, widthOf } from '../tds/types';

/** A pipeline's lengths count UTF-16 units, and one of those is at most three bytes of UTF-8. */
const BYTES_PER_UNIT = 3;
const LONGEST_VARCHAR = 8000;

/** Fabric has no nvarchar. Both of its collations are UTF-8, so a varchar holds any text, and counts it in bytes. */
const UTF8_TEXT: TextTypes = {
  binary: 'COLLATE Latin1_General_100_BIN2_UTF8',
  literal: (value) => quoteText(value, ''),
  sqlType(length = Infinity) {
    const bytes = BYTES_PER_UNIT * length;
    return `varchar(${bytes > LONGEST_VARCHAR ? 'max' : bytes})`;
  },
  holds: (type, bytes) => (type !== 'varchar' ? 0 : bytes < 0 ? Infinity : Math.floor(bytes / BYTES_PER_UNIT)),
  limitOf: (column) => (/^varchar\(\d/.test(column.sqlType) ? widthOf(column) : undefined),
};

/** Fabric has no indexes, keys or distributions. DDL stays outside transactions, where it would block others' reads. */
export const fabricDialect: TsqlDialect = {
  ...commonTsql(UTF8_TEXT),
  ledgerPerTarget: true,
  // Only an UPDATE of a single table is documented.
  updateMatching: (table, { column, value }, source, on) =>
    `UPDATE ${table.sql} SET ${quoteName(column)} = (SELECT ${value} FROM ${source} WHERE ${on}) ` +
    `WHERE EXISTS (SELECT 1 FROM ${source} WHERE ${on})`,
};
