import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { SynapseOptions } from '../../pipeline/pipeline';
import type { Table, TableColumn } from '../dialect';
import { LEDGER_INDEXES } from '../ledger';
import {
  type TsqlDialect,
  columnDefinitions,
  commonTsql,
  createIndex,
  createSchema,
  indexName,
  ledgerColumns,
  objectId,
} from '../tds/dialect';
import { quoteName } from '../tds/quote';
import { type Capacity, UTF16_TEXT, madeFor, widthOf } from '../tds/types';
import type { StagedColumn } from '../warehouse';

/** Synapse makes a columnstore unless told otherwise, which suits neither tiny tables nor `nvarchar(max)`. */
export const HEAP = ' WITH (DISTRIBUTION = ROUND_ROBIN, HEAP)';

const INDEX_KEY_BYTES = 900;
/** The `type` of a clustered columnstore index in sys.indexes. */
const COLUMNSTORE = 5;
/** What a load gets by default, up to DW500c. */
const GRANT_MB = 250;
/** A load of fewer rows than this is not compressed. */
const ROWGROUP_ROWS = 102_400;
const SHORT_STRING_BYTES = 32;

/**
 * Whether a load has the memory to compress a rowgroup of these columns: 72 MB, 8 bytes a value, 32 more for a short
 * string, and 16 MB for each column of long strings.
 */
export function fitsColumnstore(columns: Capacity[]): boolean {
  const megabytes = (bytesEach: number): number => (ROWGROUP_ROWS * bytesEach) / 2 ** 20;
  const needs = columns.map((column) => {
    if (column.family !== 'text') return megabytes(8);
    if (widthOf(column) === Infinity) return Infinity;
    return widthOf(column) > SHORT_STRING_BYTES ? megabytes(8) + 16 : megabytes(8 + SHORT_STRING_BYTES);
  });
  return needs.reduce((sum, need) => sum + need, 72) <= GRANT_MB;
}

function tableOptions(table: Table, columns: StagedColumn[], options: SynapseOptions): string {
  const refuse = (why: string): never => {
    throw new LakedropError('bad_table', `${table.label} cannot be created: ${why}. Fix the pipeline, then rerun.`);
  };
  const keyColumn = (name: string): string => {
    const column = columns.find((one) => foldName(one.name) === foldName(name));
    if (!column) return refuse(`"synapse" names "${name}", which is not among the columns`);
    if (column.type.kind === 'text') refuse(`"${name}" is text, which cannot be hashed or indexed as string can`);
    return quoteName(column.name);
  };
  const fits = fitsColumnstore(columns.map(({ type }) => madeFor(type, UTF16_TEXT)));
  const { distribution = 'round_robin', index = fits ? 'columnstore' : 'heap' } = options;
  const long = columns.find((column) => column.type.kind === 'text');
  if (long && index === 'columnstore')
    refuse(`"${long.name}" is text, which a columnstore cannot hold as it can string`);

  const spread =
    typeof distribution === 'string' ? distribution.toUpperCase() : `HASH(${keyColumn(distribution.hash)})`;
  const storage =
    typeof index === 'string'
      ? { heap: 'HEAP', columnstore: 'CLUSTERED COLUMNSTORE INDEX' }[index]
      : `CLUSTERED INDEX (${index.clustered.map(keyColumn).join(', ')})`;
  return ` WITH (DISTRIBUTION = ${spread}, ${storage})`;
}

/** A columnstore gets none: it scans one column quickly, and an index would slow each of its loads. */
function index(table: Table, columns: TableColumn[]): string[] {
  if (columns.reduce((sum, column) => sum + widthOf(column), 0) > INDEX_KEY_BYTES) return [];
  const unless = [`SELECT 1 FROM sys.indexes WHERE object_id = ${objectId(table)} AND type = ${COLUMNSTORE}`];
  return [
    createIndex(
      table,
      indexName(table, columns),
      columns.map(({ name }) => name),
      { unless },
    ),
  ];
}

const [clustered, ...otherIndexes] = Object.entries(LEDGER_INDEXES);

export const synapseDialect: TsqlDialect = {
  ...commonTsql(UTF16_TEXT, HEAP),
  // Synapse enforces no key, so the ledger gets none.
  ledgerDefinition: `(${ledgerColumns(UTF16_TEXT)}) WITH (DISTRIBUTION = HASH(run_id), CLUSTERED INDEX (${clustered?.[1].join(', ')}))`,
  indexLedger: (ledger) => otherIndexes.map(([name, columns]) => createIndex(ledger, name, columns)),
  // VALUES takes only one row.
  rows: (names, rows) =>
    rows
      .map(
        (row, at) =>
          `SELECT ${row.map((value, column) => (at === 0 ? `${value} AS ${names[column]}` : value)).join(', ')}`,
      )
      .join(' UNION ALL '),
  create: (table, columns, options) => [
    createSchema(table.schema),
    `CREATE TABLE ${table.sql} (${columnDefinitions(columns, UTF16_TEXT)})${tableOptions(table, columns, options)}`,
  ],
  index,
};
