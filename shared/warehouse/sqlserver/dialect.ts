import type { Table, TableColumn } from '../dialect';
import { LEDGER_INDEXES } from '../ledger';
import { type TsqlDialect, commonTsql, createIndex, indexName, ledgerColumns } from '../tds/dialect';
import { quoteName } from '../tds/quote';
import { UTF16_TEXT, widthOf } from '../tds/types';

const INDEX_KEY_BYTES = 1700;
const INDEX_KEY_COLUMNS = 16;

/**
 * A plain `string` is wider than an index key may be, but the server minds only a value that really is. So it is
 * indexed unless the table has such a value; adapter.ts turns the index off when one arrives.
 */
function index(table: Table, wanted: TableColumn[]): string[] {
  const columns = wanted.filter((column) => widthOf(column) < Infinity).slice(0, INDEX_KEY_COLUMNS);
  if (columns.length === 0) return [];
  const sizes = columns.map((column) =>
    column.family === 'text' ? `COALESCE(DATALENGTH(${quoteName(column.name)}), 0)` : widthOf(column),
  );
  const fits = columns.reduce((sum, column) => sum + widthOf(column), 0) <= INDEX_KEY_BYTES;
  const unless = fits ? [] : [`SELECT 1 FROM ${table.sql} WHERE ${sizes.join(' + ')} > ${INDEX_KEY_BYTES}`];
  return [
    createIndex(
      table,
      indexName(table, columns),
      columns.map(({ name }) => name),
      { unless },
    ),
  ];
}

const common = commonTsql(UTF16_TEXT);

export const sqlServerDialect: TsqlDialect = {
  ...common,
  transactionalDdl: true,
  generatedFlags: [...common.generatedFlags, 'generated_always_type'],
  ledgerDefinition: `(${ledgerColumns(UTF16_TEXT)}, PRIMARY KEY NONCLUSTERED (run_id))`,
  // In statements of their own, since not every T-SQL engine takes an index inside CREATE TABLE.
  indexLedger: (ledger) =>
    Object.entries(LEDGER_INDEXES).map(([name, columns], at) =>
      createIndex(ledger, name, columns, { kind: at === 0 ? 'CLUSTERED' : 'NONCLUSTERED' }),
    ),
  index,
};
