import { type Table, type TableColumn, type Target, ownTable } from '../dialect';
import { LEDGER_COLUMNS, LEDGER_FORMAT, OWN_SCHEMA, checkLedgerFormat } from '../ledger';
import type { RunSql } from '../session';
import { type TsqlDialect, createSchema, ledgerColumns, objectId } from './dialect';
import { NO_SUCH_TABLE, refusedWith } from './errors';
import { selectColumns, toTableColumn } from './types';

export async function describeTable(
  dialect: TsqlDialect,
  table: Pick<Table, 'sql'>,
  run: RunSql,
): Promise<TableColumn[] | undefined> {
  const rows = await run(selectColumns(table.sql, dialect.generatedFlags));
  return rows.length > 0 ? rows.map((row) => toTableColumn(row, dialect.textTypes)) : undefined;
}

/** Synapse locks whole tables, and on Fabric any two updates of a table conflict, so each lock row has its own table. */
export function lockTable(dialect: TsqlDialect, target: Target): Table {
  return ownTable(dialect, `lock_${target.key}`);
}

/** No other transaction that does this can commit beside the one that has. Synapse and Fabric have no sp_getapplock. */
export function takeLock(dialect: TsqlDialect, target: Target): string {
  return `UPDATE ${lockTable(dialect, target).sql} SET turns = turns + 1`;
}

/** The tables that a target's loads need: the format, the ledger and the lock row. */
export class OwnTables {
  private readonly format: Table;
  private readonly lock: Table;

  constructor(
    private readonly dialect: TsqlDialect,
    private readonly target: Target,
    private readonly run: RunSql,
  ) {
    this.format = ownTable(dialect, 'format');
    this.lock = lockTable(dialect, target);
  }

  /** Only reads. Throws if a newer Lakedrop has written the ledger. */
  async areReady(): Promise<boolean> {
    const { version, hasLedger, hasLock } = await this.state();
    if (version < LEDGER_FORMAT || !hasLedger || !hasLock) return false;
    // The lock's row is written last, so with it everything else is whole.
    return (await this.run(`SELECT TOP 1 1 AS found FROM ${this.lock.sql}`)).length > 0;
  }

  /** Makes what is missing, and migrates an older ledger. It may be cut off anywhere, and run again. */
  async make(): Promise<void> {
    const { dialect, target, format, lock } = this;
    const { version } = await this.state();
    const create = (table: Table, definition: string): string =>
      `IF ${objectId(table)} IS NULL CREATE TABLE ${table.sql} ${definition}`;
    await this.runAll([
      createSchema(OWN_SCHEMA),
      create(format, `(version int NOT NULL)${dialect.ownTableOptions}`),
      create(target.ledger, dialect.ledgerDefinition),
    ]);

    const present = new Set((await describeTable(dialect, target.ledger, this.run))?.map(({ name }) => name));
    const lacking = LEDGER_COLUMNS.filter(({ name }) => !present.has(name));
    const lockColumns = `target_name ${dialect.textTypes.sqlType(257)} NOT NULL, turns bigint NOT NULL`;
    const name = dialect.text(`${target.schema}.${target.name}`);
    await this.runAll([
      ...(lacking.length > 0
        ? [`ALTER TABLE ${target.ledger.sql} ADD ${ledgerColumns(dialect.textTypes, lacking)}`]
        : []),
      ...dialect.indexLedger(target.ledger),
      // The greatest version counts. An insert conflicts with nothing.
      ...(version < LEDGER_FORMAT ? [`INSERT INTO ${format.sql} (version) VALUES (${LEDGER_FORMAT})`] : []),
      create(lock, `(${lockColumns})${dialect.ownTableOptions}`),
      `IF NOT EXISTS (SELECT 1 FROM ${lock.sql}) INSERT INTO ${lock.sql} (target_name, turns) SELECT ${name}, 0`,
    ]);
  }

  /**
   * The ledger as a query of today's columns, for reading while it cannot be made or migrated. Undefined if there is
   * none. A user without rights is told that no table is there by the catalogue, but not by a SELECT.
   */
  async ledgerAsItIs(): Promise<string | undefined> {
    const { ledger } = this.target;
    try {
      await this.run(`SELECT TOP 1 run_id FROM ${ledger.sql}`);
    } catch (error) {
      if (refusedWith(error, NO_SUCH_TABLE)) return undefined;
      throw error;
    }
    const present = new Set((await describeTable(this.dialect, ledger, this.run))?.map(({ name }) => name));
    const lacking = LEDGER_COLUMNS.filter(({ name }) => !present.has(name)).map(({ name }) => `NULL AS ${name}`);
    return lacking.length > 0 ? `(SELECT *, ${lacking.join(', ')} FROM ${ledger.sql}) AS ledger` : ledger.sql;
  }

  private async state(): Promise<{ version: number; hasLedger: boolean; hasLock: boolean }> {
    const ids = [this.format, this.target.ledger, this.lock].map((table, at) => `${objectId(table)} AS id${at}`);
    const [[hasFormat, hasLedger, hasLock] = []] = await this.run(`SELECT ${ids.join(', ')}`);
    const [[version = 0] = []] = hasFormat
      ? await this.run(`SELECT MAX(version) AS version FROM ${this.format.sql}`)
      : [];
    checkLedgerFormat(version);
    return { version: Number(version), hasLedger: Boolean(hasLedger), hasLock: Boolean(hasLock) };
  }

  private async runAll(statements: string[]): Promise<void> {
    for (const statement of statements) await this.run(statement);
  }
}
