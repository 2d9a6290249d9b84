import type { DuckDBConnection } from '@duckdb/node-api';
import { LEDGER_COLUMNS, LEDGER_FORMAT, type LedgerColumn, OWN_SCHEMA, checkLedgerFormat } from '../ledger';
import { DATABASE, duckDb } from './dialect';

const FORMAT = duckDb.table(OWN_SCHEMA, 'format');
const LEDGER = duckDb.table(OWN_SCHEMA, 'ledger');
const TYPES = { ascii: 'VARCHAR', text: 'VARCHAR', bigint: 'BIGINT', timestamp: 'TIMESTAMP' };

function definition({ name, type, required }: LedgerColumn): string {
  return `${name} ${TYPES[type]}${required ? ' NOT NULL' : ''}`;
}

/** Makes the ledger, or brings an older one up to date, in one transaction. */
export async function ensureLedger(connection: DuckDBConnection): Promise<void> {
  const found = await connection.runAndReadAll(`SELECT max(version) FROM ${FORMAT}`).catch(() => undefined);
  const format = Number(found?.getRows()[0]?.[0] ?? LEDGER_FORMAT);
  checkLedgerFormat(format);
  const added = LEDGER_COLUMNS.filter(({ since }) => since > format);
  const statements = [
    `CREATE SCHEMA IF NOT EXISTS ${DATABASE}.${OWN_SCHEMA}`,
    `CREATE TABLE IF NOT EXISTS ${FORMAT} AS SELECT ${LEDGER_FORMAT} AS version`,
    `CREATE TABLE IF NOT EXISTS ${LEDGER} (${LEDGER_COLUMNS.map(definition).join(', ')})`,
    ...added.map((column) => `ALTER TABLE ${LEDGER} ADD COLUMN IF NOT EXISTS ${definition(column)}`),
    ...(format < LEDGER_FORMAT ? [`UPDATE ${FORMAT} SET version = ${LEDGER_FORMAT}`] : []),
  ];
  await connection.run(`BEGIN; ${statements.join('; ')}; COMMIT`);
}
