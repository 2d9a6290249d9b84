import { LakedropError } from '../../errors';
import { foldName } from '../../pipeline/names';
import type { SynapseOptions } from '../../pipeline/pipeline';
import type { Target } from '../single/dialect';
import { LEDGER_FORMAT, OWN_SCHEMA } from '../single/ledger';
import type { StagedColumn } from '../warehouse';
import { quoteName, quoteTable, quoteText } from './quote';
import { type Flavour, madeFor } from './types';

/** Compares by code unit, whatever the database's collation. Trailing spaces still do not count. */
export const BINARY = 'COLLATE Latin1_General_100_BIN2';

const FORMAT = quoteTable(OWN_SCHEMA, 'format');
export const SELECT_FORMAT = `SELECT MAX(version) AS version FROM ${FORMAT}`;

/** Synapse makes a columnstore unless told otherwise, which suits neither tiny tables nor `nvarchar(max)`. */
export function asHeap(flavour: Flavour): string {
  return flavour === 'synapse' ? ' WITH (DISTRIBUTION = ROUND_ROBIN, HEAP)' : '';
}

/** CREATE SCHEMA must be alone in its batch. */
export function createSchema(schema: string): string {
  const statement = quoteText(`CREATE SCHEMA ${quoteName(schema)}`);
  return `IF NOT EXISTS (SELECT 1 FROM sys.schemas WHERE name = ${quoteText(schema)}) EXEC (${statement})`;
}

function createIfMissing(table: string, definition: string): string {
  return `IF OBJECT_ID(${quoteText(table)}) IS NULL CREATE TABLE ${table} ${definition}`;
}

/** Synapse has no DROP TABLE IF EXISTS. */
export function dropIfPresent(table: string): string {
  return `IF OBJECT_ID(${quoteText(table)}) IS NOT NULL DROP TABLE ${table}`;
}

export function createFormat(flavour: Flavour): string[] {
  return [
    createSchema(OWN_SCHEMA),
    createIfMissing(FORMAT, `(version int NOT NULL)${asHeap(flavour)}`),
    `IF NOT EXISTS (SELECT 1 FROM ${FORMAT}) INSERT INTO ${FORMAT} (version) VALUES (${LEDGER_FORMAT})`,
  ];
}

export function createLedger(flavour: Flavour): string {
  const columns = [
    `run_id varchar(26) ${BINARY} NOT NULL`,
    'target_name nvarchar(257) NOT NULL',
    'pipeline nvarchar(260) NULL',
    'load_mode varchar(16) NULL',
    'file_path nvarchar(1024) NULL',
    `file_version nvarchar(200) ${BINARY} NULL`,
    `arrived_at varchar(27) ${BINARY} NULL`,
    `content_hash varchar(200) ${BINARY} NULL`,
    'outcome varchar(16) NOT NULL',
    'rows_state varchar(16) NOT NULL',
    'row_count bigint NOT NULL',
    'recorded_at datetime2(6) NOT NULL',
    'run_key bigint NOT NULL',
    'target_key bigint NOT NULL',
    'path_key bigint NOT NULL',
    `path_order varchar(6144) ${BINARY} NULL`,
  ].join(', ');
  // Synapse enforces no key, so it gets none.
  const definition =
    flavour === 'synapse'
      ? `(${columns}) WITH (DISTRIBUTION = HASH(run_id), CLUSTERED INDEX (target_key, path_key))`
      : `(${columns}, PRIMARY KEY NONCLUSTERED (run_id), INDEX by_path CLUSTERED (target_key, path_key), ` +
        'INDEX by_state (target_key, rows_state), INDEX by_arrival (target_key, arrived_at))';
  return createIfMissing(quoteTable(OWN_SCHEMA, 'ledger'), definition);
}

/** Synapse locks whole tables, so each target's lock row has a table to itself. */
export function lockTable(target: Target): string {
  return quoteTable(OWN_SCHEMA, `lock_${target.key}`);
}

export function createLock(flavour: Flavour, target: Target): string[] {
  const lock = lockTable(target);
  const name = quoteText(`${target.schema}.${target.name}`);
  return [
    createIfMissing(lock, `(target_name nvarchar(257) NOT NULL, turns bigint NOT NULL)${asHeap(flavour)}`),
    `IF NOT EXISTS (SELECT 1 FROM ${lock}) INSERT INTO ${lock} (target_name, turns) SELECT ${name}, 0`,
  ];
}

/** Blocks until the transaction that holds the row ends. Synapse has no sp_getapplock. */
export function takeLock(target: Target): string {
  return `UPDATE ${lockTable(target)} SET turns = turns + 1`;
}

export function columnDefinitions(columns: StagedColumn[]): string {
  return columns.map(({ name, type }) => `${quoteName(name)} ${madeFor(type).sqlType} NULL`).join(', ');
}

/** The WITH clause of a target on Synapse. */
export function tableOptions(target: Target, columns: StagedColumn[], options: SynapseOptions): string {
  const refuse = (why: string): never => {
    throw new LakedropError('bad_table', `${target.label} cannot be created: ${why}. Mend the pipeline, then rerun.`);
  };
  const keyColumn = (name: string): string => {
    const column = columns.find((one) => foldName(one.name) === foldName(name));
    if (!column) return refuse(`"synapse" names "${name}", which is not among the columns`);
    if (column.type.kind === 'text') refuse(`"${name}" is text, which cannot be hashed or indexed as string can`);
    return quoteName(column.name);
  };
  const long = columns.find((column) => column.type.kind === 'text');
  const { distribution = 'round_robin', index = long ? 'heap' : 'columnstore' } = options;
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
